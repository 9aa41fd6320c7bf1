/** How phones are written and coloured. */

/** Each manner of articulation has a range of hues: vowels are warm, consonants cool. */
const MANNERS = [
  [-20, 70, "i y ɪ eɪ e ø ɛ ẽ æ aɪ ə ɐ ɚ a ã ɑ aʊ ɔ õ ɔɪ o oʊ ʊ u"],
  [80, 30, "l ʎ r ɾ ʁ ɹ w j"],
  [135, 25, "m n ɲ ŋ"],
  [175, 45, "h x ç f v θ ð s z ʃ ʒ"],
  [240, 55, "p b t d k g ɡ tʃ dʒ"],
];

const HUES = new Map(MANNERS.flatMap(([first, range, names]) => {
  const phones = names.split(" ");
  return phones.map((phone, index) => [phone, first + (range * index) / phones.length]);
}));

/** `symbols` has the IPA of each phone of the room that is shown, as its `hello` gave them. */
export const alphabet = { ipa: true, symbols: new Map() };
const inIpa = (phone) => alphabet.symbols.get(phone) ?? phone;

export function useAlphabetOf({ phones, ipa = [] }) {
  alphabet.symbols = new Map(ipa.map((symbol, index) => [phones[index], symbol]));
}

export const spell = (phone) => (alphabet.ipa ? inIpa(phone) : phone);
export const hueOf = (phone) => HUES.get(inIpa(phone)) ?? (phone.codePointAt(0) * 47) % 360;
