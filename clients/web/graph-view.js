/** The scrolling phoneme graph. */

import { hueOf, spell } from "./phones.js";

const KEPT_S = 30;
const TOP = 58;
const BOTTOM = 20;
/** Heights follow this power of the probability, so that rivals of a sure phone stay visible. */
const TEMPER = 0.6;

export class GraphView {
  #spans = [];
  #marks = [];
  /** The audio time at the right edge, which glides towards the newest span. */
  #edge = 0;
  #frozen = null;
  #selected = null;
  #pointer = null;
  #drawnAt = 0;
  #dark = matchMedia("(prefers-color-scheme: dark)");

  /** `readout` describes the chosen span; `onPause` hears of each pause and resumption. */
  constructor(canvas, readout, onPause) {
    Object.assign(this, { canvas, readout, onPause });
    canvas.onpointermove = canvas.onpointerdown = (event) => (this.#pointer = event.offsetX);
    canvas.onpointerleave = (event) => {
      this.#pointer = null;
      if (event.pointerType === "mouse") this.#select(null);
    };
    canvas.onkeydown = (event) => this.#press(event);
    requestAnimationFrame((now) => this.#animate(now));
  }

  get paused() {
    return this.#frozen !== null;
  }

  set paused(paused) {
    this.#frozen = paused ? (this.#frozen ?? { spans: [...this.#spans], marks: [...this.#marks] }) : null;
    if (!paused) this.#select(null);
    this.onPause(paused);
  }

  reset() {
    [this.#spans, this.#marks] = [[], []];
  }

  add({ start, end, arcs }) {
    const frames = Math.round((end - start) * 100);
    const phones = arcs.map(({ phone, logp, closure = 0 }) => ({
      phone,
      chance: Math.exp(logp / frames),
      closure,
    }));
    this.#spans.push({ start, end, phones });
    while (this.#spans[0].end < end - KEPT_S) this.#spans.shift();
  }

  /** Bracket a keyword above the phones that it was heard in. */
  mark(heard, fired) {
    this.#marks = [...this.#marks.slice(-30), { ...heard, fired }];
  }

  get #scale() {
    return this.canvas.clientWidth < 600 ? 190 : 330;
  }

  #x(time) {
    return this.canvas.clientWidth - (this.#edge - time) * this.#scale;
  }

  #press(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.key === " ") this.paused = !this.paused;
    else if (step) {
      this.paused = true;
      const { spans } = this.#frozen;
      const span = this.#selected ? spans[spans.indexOf(this.#selected) + step] : spans.at(-1);
      if (span) {
        this.#select(span);
        const width = this.canvas.clientWidth / this.#scale;
        this.#edge = Math.min(Math.max(this.#edge, span.end), span.start + width);
      }
    } else return;
    event.preventDefault();
  }

  #select(span) {
    if (span === this.#selected) return;
    this.#selected = span;
    const phones = span?.phones.map(({ phone, chance, closure }) =>
      `${spell(phone)} ${Math.round(100 * chance)}%${closure ? `, closure ${Math.round(1000 * closure)} ms` : ""}`);
    this.readout.textContent = span ? `${span.start.toFixed(2)}–${span.end.toFixed(2)} s: ${phones.join(" · ")}` : "";
  }

  #animate(now) {
    const elapsed = Math.min((now - this.#drawnAt) / 1000, 0.1);
    this.#drawnAt = now;
    const { spans, marks } = this.#frozen ?? { spans: this.#spans, marks: this.#marks };
    if (!this.paused) {
      // Run at real time, a little ahead of the newest span, and stop when no more come.
      const behind = (spans.at(-1)?.end ?? 0) + 0.15 - this.#edge;
      this.#edge += Math.abs(behind) > 2 ? behind : elapsed * Math.max(0, 1 + 1.6 * behind);
    }
    if (this.#pointer !== null) this.#select(spans.find((span) => this.#x(span.end) > this.#pointer && this.#x(span.start) <= this.#pointer) ?? null);
    this.#draw(spans.filter((span) => this.#x(span.end) > 0), marks);
    requestAnimationFrame((later) => this.#animate(later));
  }

  #draw(spans, marks) {
    const { canvas } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const pixels = Math.round(width * devicePixelRatio);
    if (canvas.width !== pixels) [canvas.width, canvas.height] = [pixels, height * devicePixelRatio];
    const pen = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    const colour = (name) => style.getPropertyValue(`--${name}`);
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
    const write = (text, x, y, font, fill) => {
      Object.assign(pen, { font: `${font} system-ui, sans-serif`, fillStyle: fill }).fillText(text, x, y);
    };

    const depth = height - TOP - BOTTOM;
    pen.fillStyle = colour("page");
    pen.fillRect(0, TOP, width, depth);
    for (let second = Math.floor(this.#edge); second >= 0 && this.#x(second) > -20; second--) {
      write(`${second} s`, this.#x(second), height - 8, "11px", colour("faint"));
    }
    for (const span of spans) this.#stack(pen, write, span, depth);
    for (const { phone, start, end } of runsOfBest(spans)) {
      if (phone !== "sil" && end - start > 0.035) {
        write(spell(phone), this.#x((start + end) / 2), TOP - 14, `600 ${this.#scale / 19 + 2}px`, colour("ink"));
      }
    }
    for (const { keyword, start, end, confidence, fired } of marks) {
      const [left, right] = [this.#x(start), this.#x(end)];
      write(`${keyword} ${confidence.toFixed(2)}`, (left + right) / 2, 11, "600 14px", colour(fired ? "good" : "faint"));
      pen.fillRect(left, 23, right - left, fired ? 4 : 1);
    }
    if (this.#selected) {
      const { start, end } = this.#selected;
      Object.assign(pen, { strokeStyle: colour("ink"), lineWidth: 1.5 }).strokeRect(this.#x(start), TOP, (end - start) * this.#scale, depth);
    }
  }

  #stack(pen, write, { start, end, phones }, depth) {
    const [left, width] = [Math.round(this.#x(start)), Math.round(this.#x(end)) - Math.round(this.#x(start))];
    const weights = phones.map(({ chance }) => chance ** TEMPER);
    const total = weights.reduce((sum, weight) => sum + weight, 1e-9);
    let top = TOP;
    phones.forEach(({ phone, chance, closure }, index) => {
      const height = (depth * weights[index]) / total;
      if (phone !== "sil") {
        const light = this.#dark.matches ? 30 + 32 * chance : 84 - 24 * chance;
        pen.fillStyle = `hsl(${hueOf(phone)} 66% ${light}%)`;
        const shut = Math.min(width, Math.round((width * closure) / (end - start)));
        for (let y = top; y < top + height - 2; y += 5) pen.fillRect(left, y, shut, 1.5);
        pen.fillRect(left + shut, top, width - shut, Math.max(0, height - 1));
        if (index && height > 14 && width > 11) {
          write(spell(phone), left + width / 2, top + height / 2, "11px", this.#dark.matches ? "#fff" : "#000");
        }
      }
      top += height;
    });
  }
}

function runsOfBest(spans) {
  const runs = [];
  for (const { start, end, phones: [{ phone }] } of spans) {
    if (runs.at(-1)?.phone === phone) runs.at(-1).end = end;
    else runs.push({ phone, start, end });
  }
  return runs;
}
