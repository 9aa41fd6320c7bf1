/** The daemon's history: a page of entries at a time, each to play, teach from or delete. */

import { button, element, make, showRows } from "./controls.js";
import { teachButton } from "./heard-list.js";
import { spell } from "./phones.js";

const PAGE = 30;
const REFRESH_MS = 3000;
const RATE = 16000;
const OUTCOMES = { fired: "fired", under_threshold: "a near miss", cooling_down: "cooling down", heard_better: "heard better in" };

async function play(pcm) {
  const levels = new Int16Array(Uint8Array.from(atob(pcm), (byte) => byte.charCodeAt(0)).buffer);
  const context = new AudioContext();
  const buffer = new AudioBuffer({ length: levels.length, sampleRate: RATE });
  buffer.copyToChannel(Float32Array.from(levels, (level) => level / 32768), 0);
  const source = new AudioBufferSourceNode(context, { buffer });
  source.connect(context.destination);
  source.start();
  await new Promise((resolve) => (source.onended = resolve));
  await context.close();
}

function describe({ time, room, text, confidence, threshold, outcome, heard_better_in: winner }) {
  const verdict = [OUTCOMES[outcome] ?? outcome, winner].filter(Boolean).join(" ");
  return `${new Date(time).toLocaleString()} ${room}: ${text} ${confidence.toFixed(2)} of ${threshold.toFixed(2)}, ${verdict}`;
}

export class HistoryList {
  #rows = new Map();
  #before;

  /** `ask(command, type)` gives a promise of the command's answer of that type. `room()` may give a name. */
  constructor(ask, room) {
    Object.assign(this, { ask, room });
    const fromNewest = () => this.refresh(true);
    element("history").ontoggle = element("history-newest").onclick = fromNewest;
    element("history-text").oninput = element("history-outcome").onchange = fromNewest;
    element("history-older").onclick = () => {
      this.#before = Number(element("entries").lastElementChild?.dataset.entry) || undefined;
      this.refresh();
    };
    setInterval(() => document.hidden || this.refresh(), REFRESH_MS);
  }

  async refresh(fromNewest = false) {
    if (fromNewest) this.#before = undefined;
    if (!element("history").open) return;
    const [text, outcome] = ["history-text", "history-outcome"].map((id) => element(id).value.trim() || undefined);
    const command = { type: "list_history", room: this.room(), text, outcome, before: this.#before, limit: PAGE };
    try {
      this.#show(await this.ask(command, "history"));
    } catch (error) {
      element("history-note").textContent = error.message;
    }
  }

  #show({ entries, days }) {
    const count = entries.length ? "" : " None fits.";
    element("history-note").textContent = days
      ? `Entries are kept for ${days} days.${count}`
      : "The history is off. Start the daemon with --history DAYS.";
    element("history-older").disabled = entries.length < PAGE;
    const wanted = new Map(entries.map((entry) => [`${entry.entry} ${entry.has_audio}`, entry]));
    showRows(element("entries"), this.#rows, wanted, (entry) => this.#create(entry));
    for (const { entry, details } of this.#rows.values()) {
      const rivals = entry.rivals.length ? `, against ${entry.rivals.join(", ")}` : "";
      details.textContent = entry.phones.map(spell).join(" ") + rivals;
    }
  }

  #create(stored) {
    const { entry, kind, outcome, has_audio: hasAudio } = stored;
    const details = make("p", "note");
    const line = make("li", "bar", make("div", "grow", make("p", "", describe(stored)), details));
    line.dataset.entry = entry;
    if (hasAudio) {
      line.append(button("Play", async () => play((await this.ask({ type: "get_history_audio", entry }, "history_audio")).pcm)));
    }
    if (hasAudio && kind === "keyword") {
      const teach = async (right) => (await this.ask({ type: "teach_from_history", entry, right }, "taught")).detail;
      line.append(teachButton(outcome === "under_threshold", teach));
    }
    const erase = async () => {
      await this.ask({ type: "delete_history", entries: [entry] });
      await this.refresh();
    };
    line.append(button("Delete", erase));
    return { element: line, details };
  }
}
