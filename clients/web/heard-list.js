/** What the daemon did while the page was open. The page never decides what fired. */

import { button, make } from "./controls.js";

const NEAR_MISS = 0.02;
/** The lines that are kept of each kind, so that near misses never push an alert out. */
const MOST_LINES = 100;

/** Return a button that teaches, and then offers the opposite. `teach(right)` gives what was learned. */
export function teachButton(right, teach) {
  const label = () => (right ? "That was it" : "That was wrong");
  const learned = make("span", "note");
  const work = async (control) => {
    learned.textContent = `Learned; ${await teach(right)}`;
    control.after(learned);
    right = !right;
    control.textContent = label();
  };
  return button(label(), work, "teach");
}

function remark(kind, { confidence, heard_better_in: winner }, tried) {
  if (winner) return `, heard better in ${winner}`;
  const would = confidence >= tried ? "would" : "would not";
  const preview = tried === undefined ? "" : ` (preview: it ${would} fire at ${tried.toFixed(2)})`;
  return { alert: "", trial: ", on this page only", "near-miss": ", a near miss" }[kind] + preview;
}

export class HeardList {
  #lines = [];
  #isShown = () => true;

  /** `teach(heard, right)` gives a promise of what was learned. */
  constructor(list, teach) {
    Object.assign(this, { list, teach });
  }

  /** Show only the lines of the places that pass this test. */
  showOnly(isShown) {
    this.#isShown = isShown;
    this.list.replaceChildren(...this.#lines.filter(({ place }) => isShown(place)).map(({ line }) => line));
  }

  /** `kind` is "alert", "trial" for the page's own keyword, or "near-miss". `tried` is a previewed threshold. */
  addKeyword(heard, place, kind, tried) {
    if (kind === "near-miss" && heard.confidence < NEAR_MISS && !heard.heard_better_in) return false;
    const line = this.#add(heard, place, kind, heard.keyword, remark(kind, heard, tried));
    line.append(teachButton(kind === "near-miss" && !heard.heard_better_in, (right) => this.teach(heard, right)));
    return true;
  }

  addPhrase(phrase, place) {
    const slots = Object.entries(phrase.slots).map(([name, value]) => `, ${name}: ${value}`);
    this.#add(phrase, place, "alert", phrase.text, slots.join(""));
  }

  /** A turn that was answered with a sentence has its phrase's line already. */
  addTurn({ outcome, detail, keyword }, place) {
    const words = { no_match: "no match", timeout: "nobody spoke", cancelled: `cancelled: ${detail}` }[outcome];
    if (words) this.#add({}, place, "turn", `The turn${keyword ? ` after ${keyword}` : ""}: ${words}`, "");
  }

  #add({ time, confidence }, place, kind, words, rest) {
    const clock = new Date(time ?? Date.now()).toLocaleTimeString();
    const text = `${clock} ${place ? `${place}: ` : ""}${words}${confidence === undefined ? "" : ` ${confidence.toFixed(2)}`}${rest}`;
    const line = make("li", `bar ${kind}`, make("span", "grow", text));
    this.#lines.unshift({ line, place, kind });
    const oldest = this.#lines.filter((each) => each.kind === kind)[MOST_LINES];
    this.#lines = this.#lines.filter((each) => each !== oldest);
    oldest?.line.remove();
    if (this.#isShown(place)) this.list.prepend(line);
    return line;
  }
}
