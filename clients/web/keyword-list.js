/** The keywords: each with its phones, its last score and a threshold to drag. */

import { spell } from "./phones.js";
import { keyOf } from "./plosive.js";

const SHOWN_MS = 4000;

export class KeywordList {
  #rows = new Map();

  /** `actions` has `retune(keyword, threshold)`, `remove(keyword)` and `changed()`. */
  constructor(list, template, actions) {
    Object.assign(this, { list, template, actions });
  }

  /** Rows that stay are kept, and with them the focus and any threshold being tried. */
  update(pronounced) {
    const wanted = new Map(pronounced.map((entry) => [keyOf(entry.keyword), entry]));
    for (const [key, row] of this.#rows) {
      if (!wanted.has(key)) {
        row.element.remove();
        this.#rows.delete(key);
      }
    }
    for (const [key, entry] of wanted) {
      if (!this.#rows.has(key)) this.#rows.set(key, this.#create(entry));
      this.#rows.get(key).entry = entry;
    }
    this.render();
  }

  render() {
    for (const { entry, part, slider } of this.#rows.values()) {
      part("text").textContent = entry.keyword;
      part("phones").textContent = entry.phones.map(spell).join(" ");
      part("warning").textContent = entry.warning ?? "";
      part("threshold").textContent = slider.valueAsNumber.toFixed(2);
      part("remove").hidden = !entry.own;
    }
    this.actions.changed();
  }

  /** Show a score, and return whether it passes the threshold. Null is an event to pass over. */
  score({ keyword, confidence, end }) {
    const row = this.#rows.get(keyOf(keyword));
    // A keyword that is both the daemon's and this page's is heard twice.
    if (!row || (row.last?.end === end && row.last.confidence === confidence)) return null;
    const fired = confidence >= row.slider.valueAsNumber;
    if (row.last && Math.abs(end - row.last.end) < 1 && confidence < row.last.confidence && !fired) return null;
    row.last = { end, confidence };
    row.element.classList.toggle("fired", fired);
    row.part("last").textContent = confidence.toFixed(2);
    row.part("score").style.width = `${100 * confidence}%`;
    clearTimeout(row.timer);
    row.timer = setTimeout(() => (row.part("score").style.width = 0), SHOWN_MS);
    return fired;
  }

  /** `typed` gives a keyword as it was entered, with any phones. */
  configuration(typed) {
    const tables = [...this.#rows.values()].map(({ entry, slider }) =>
      `[[keywords]]\ntext = ${JSON.stringify(typed(entry.keyword))}\nthreshold = ${slider.value}\n`);
    return tables.join("\n") || "# Add a keyword, and its lines appear here.";
  }

  #create(entry) {
    const element = this.template.content.firstElementChild.cloneNode(true);
    const row = { entry, element, slider: element.querySelector("input"), part: (name) => element.querySelector(`.${name}`) };
    row.slider.value = entry.threshold;
    row.slider.ariaLabel = `Threshold for ${entry.keyword}`;
    row.slider.oninput = () => this.render();
    row.slider.onchange = () => row.entry.own && this.actions.retune(entry.keyword, row.slider.valueAsNumber);
    row.part("remove").ariaLabel = `Remove ${entry.keyword}`;
    row.part("remove").onclick = () => this.actions.remove(entry.keyword);
    this.list.append(element);
    return row;
  }
}
