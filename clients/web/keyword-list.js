/** The keywords: each with its phones, its last score, a threshold to drag and its lessons. */

import { attempt, button, make, showRows } from "./controls.js";
import { alphabet, spell } from "./phones.js";
import { keyOf } from "./plosive.js";

const SHOWN_MS = 4000;

/** The page's own keyword has one row for all rooms, and the daemon's has one in each. */
const rowKey = ({ keyword, own, room }) => JSON.stringify([keyOf(keyword), own || (room ?? null)]);

function whose({ own, waiting, kept, room }) {
  if (waiting) return "waiting for the daemon";
  if (own) return "on this page only";
  return [room, kept && `the ${kept} is kept`].filter(Boolean).join(", ");
}

export class KeywordList {
  #rows = new Map();

  /** `actions` has `retune`, `keep`, `forget`, `remove` and `undo`. Each takes a row's entry first. */
  constructor(list, template, actions) {
    Object.assign(this, { list, template, actions });
  }

  /** Take the entries of `keywords` events, each with its `room`. */
  update(entries) {
    const wanted = new Map(entries.map((entry) => [rowKey(entry), entry]));
    showRows(this.list, this.#rows, wanted, (entry) => this.#create(entry));
    this.render();
  }

  render() {
    for (const row of this.#rows.values()) this.#renderRow(row);
  }

  /** Show an event's score. Returns any threshold that is being previewed for its keyword. */
  score(heard, fired) {
    const row = this.#rows.get(rowKey(heard)) ?? this.#rows.get(rowKey({ ...heard, own: true }));
    if (!row) return undefined;
    row.element.classList.toggle("fired", fired);
    row.part("last").textContent = heard.confidence.toFixed(2);
    row.part("score").style.width = `${100 * heard.confidence}%`;
    clearTimeout(row.timer);
    row.timer = setTimeout(() => (row.part("score").style.width = 0), SHOWN_MS);
    return row.entry.own ? undefined : row.tried;
  }

  #renderRow(row) {
    const { entry, part, slider } = row;
    if (row.tried === entry.threshold) row.tried = undefined;
    const isPreview = row.tried !== undefined && !entry.own;
    slider.value = row.tried ?? entry.threshold;
    part("text").textContent = entry.keyword;
    part("whose").textContent = whose(entry);
    part("phones").textContent = ((alphabet.ipa && entry.ipa) || entry.phones).join(" ");
    part("warning").textContent = entry.warning ?? "";
    part("threshold").textContent = (isPreview ? entry.threshold : slider.valueAsNumber).toFixed(2);
    part("preview").textContent = isPreview ? `Previewing ${row.tried.toFixed(2)}, until you keep it.` : "";
    part("keep").hidden = !(entry.own || isPreview);
    part("forget").hidden = !entry.kept;
    part("remove").hidden = !entry.own;
    const lessons = new Map(entry.lessons.map((lesson) => [lesson.name, lesson]));
    showRows(part("lessons"), row.lessons, lessons, (lesson) => this.#createLesson(row, lesson));
    for (const { entry: { right, phones }, label } of row.lessons.values()) {
      label.textContent = `Taught ${right ? "to hear" : "not to fire on"} ${phones.map(spell).join(" ")}`;
    }
  }

  #create(entry) {
    const element = this.template.content.firstElementChild.cloneNode(true);
    const part = (name) => element.querySelector(`.${name}`);
    const row = { element, part, slider: element.querySelector("input"), lessons: new Map() };
    const name = entry.room && !entry.own ? `${entry.keyword} in ${entry.room}` : entry.keyword;
    row.slider.ariaLabel = `Threshold for ${name}`;
    row.slider.oninput = () => {
      row.tried = row.slider.valueAsNumber;
      this.#renderRow(row);
    };
    row.slider.onchange = () => row.entry.own && this.actions.retune(row.entry, row.slider.valueAsNumber);
    for (const action of ["keep", "forget", "remove"]) {
      const control = part(action);
      control.ariaLabel = `${control.textContent} ${name}`;
      control.onclick = () => attempt(control, () => this.actions[action](row.entry, row.slider.valueAsNumber));
    }
    return row;
  }

  #createLesson(row, lesson) {
    const label = make("span", "note grow");
    const undo = button("Undo", () => this.actions.undo(row.entry, lesson.name));
    return { element: make("li", "bar", label, undo), label };
  }
}
