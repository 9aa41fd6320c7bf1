/** Makes elements, and runs what a control does. Users' text only ever goes into `textContent`. */

export const element = (id) => document.getElementById(id);

export const press = (button, pressed) => button.setAttribute("aria-pressed", pressed);

export function make(tag, className = "", ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Run a control's work, once at a time, and show the reason for any refusal beside it. */
export async function attempt(control, work) {
  if (control.ariaBusy) return;
  const place = control.parentElement;
  place.querySelector(":scope > .refusal")?.remove();
  control.ariaBusy = "true";
  try {
    await work();
  } catch (error) {
    const refusal = Object.assign(make("p", "refusal", error.message), { role: "alert" });
    place.append(refusal);
    refusal.scrollIntoView({ block: "nearest" });
  }
  control.ariaBusy = null;
}

export function button(label, work, className = "") {
  const made = make("button", className, label);
  made.onclick = () => attempt(made, () => work(made));
  return made;
}

/** A row that goes hands the keyboard's focus to its neighbour, or else to what holds its list. */
function focusBeside(row) {
  const beside = row.nextElementSibling ?? row.previousElementSibling ?? row.parentElement.parentElement;
  beside.tabIndex = -1;
  beside.focus({ preventScroll: true });
}

/** Bring a list's rows into line with `wanted`, a Map. Rows that stay keep their focus and state. */
export function showRows(list, rows, wanted, create) {
  for (const [key, row] of rows) {
    if (wanted.has(key)) continue;
    if (row.element.contains(document.activeElement)) focusBeside(row.element);
    row.element.remove();
    rows.delete(key);
  }
  [...wanted].forEach(([key, entry], place) => {
    if (!rows.has(key)) rows.set(key, create(entry));
    const row = Object.assign(rows.get(key), { entry });
    if (list.children[place] !== row.element) list.insertBefore(row.element, list.children[place] ?? null);
  });
}
