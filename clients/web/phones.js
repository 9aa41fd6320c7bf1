/** How phones are written and coloured. */

const IPA = {
  aa: "ɑ", ae: "æ", ah: "ə", ao: "ɔ", aw: "aʊ", ay: "aɪ", ch: "tʃ", dh: "ð", eh: "ɛ", er: "ɚ",
  ey: "eɪ", g: "ɡ", hh: "h", ih: "ɪ", iy: "i", jh: "dʒ", ng: "ŋ", ow: "oʊ", oy: "ɔɪ", r: "ɹ",
  sh: "ʃ", th: "θ", uh: "ʊ", uw: "u", y: "j", zh: "ʒ",
};

/** Each manner of articulation has a range of hues: vowels are warm, consonants cool. */
const MANNERS = [
  [-20, 70, "iy ih ey eh ae ay ah er aa aw ao oy ow uh uw"],
  [80, 30, "l r w y"],
  [135, 25, "m n ng"],
  [175, 45, "hh f v th dh s z sh zh"],
  [240, 55, "p b t d k g ch jh"],
];

const HUES = new Map(MANNERS.flatMap(([first, range, names]) => {
  const phones = names.split(" ");
  return phones.map((phone, index) => [phone, first + (range * index) / phones.length]);
}));

export const alphabet = { ipa: true };
export const spell = (phone) => (alphabet.ipa && Object.hasOwn(IPA, phone) ? IPA[phone] : phone);
export const hueOf = (phone) => HUES.get(phone) ?? (phone.codePointAt(0) * 47) % 360;
