/** Draws a mouth in Rhubarb Lip Sync's nine shapes. */

/** Each shape's half width, half height, how far its teeth show above and below, and its tongue. */
const SHAPES = {
  A: [22, 0.5, 0, 0, 0],
  B: [24, 6, 6, 6, 0],
  C: [22, 11, 5, 0, 4],
  D: [21, 18, 5, 0, 7],
  E: [15, 11, 3, 0, 3],
  F: [7, 7, 0, 0, 0],
  G: [21, 4, 8, 0, 0],
  H: [21, 13, 4, 0, 19],
  X: [18, 0.5, 0, 0, 0],
};
/** Shapes come in a bunch for each 80 ms of sound, and are spread out again over this long. */
const LONGEST_WAIT_MS = 80;

export class MouthView {
  #picture;
  /** The start of the last shape, and when it is shown. */
  #last = { start: -Infinity, shownAt: 0 };

  constructor(picture) {
    this.#picture = picture;
    this.reset();
  }

  reset() {
    this.add({ shape: "X", start: -Infinity });
  }

  add({ shape, start }) {
    const now = performance.now();
    const due = this.#last.shownAt + 1000 * (start - this.#last.start);
    const isBunched = now < due && this.#last.shownAt > now - 5;
    const shownAt = Math.max(this.#last.shownAt, isBunched ? Math.min(due, now + LONGEST_WAIT_MS) : now);
    this.#last = { start, shownAt };
    setTimeout(() => this.#draw(shape), shownAt - now);
  }

  #draw(shape) {
    const [width, height, upper, lower, tongue] = SHAPES[shape] ?? SHAPES.X;
    const set = (selector, values) => {
      for (const part of this.#picture.querySelectorAll(selector)) {
        for (const [name, value] of Object.entries(values)) part.setAttribute(name, value);
      }
    };
    set(".opening", { rx: width, ry: height });
    set(".upper", { y: -height, height: upper });
    set(".lower", { y: height - lower, height: lower });
    set(".tongue", { cy: height, ry: tongue });
    this.#picture.dataset.shape = shape;
  }
}
