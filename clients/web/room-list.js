/** Every room's state, and the mutes that this page holds. They last until it is closed. */

import { button, make, press, showRows } from "./controls.js";

const WELL = ["listening", "idle"];

export function showState(place, { state }) {
  place.textContent = state.replace("_", " ");
  place.classList.toggle("good", state === "listening");
}

export class RoomList {
  /** Each room's `{room, state, detail}`. A daemon's only room may have no name. */
  #states = new Map();
  #rows = new Map();
  #wanted = new Set();
  /** The mutes that the daemon has confirmed on the present connection. */
  #held = new Set();
  #client;

  constructor(list, changed) {
    Object.assign(this, { list, changed });
  }

  get names() {
    return [...this.#states.keys()];
  }

  /** `client` subscribes to all rooms. */
  follow(client) {
    this.#client = client;
    this.#forget();
    client.on("disconnected", () => this.#forget());
    client.on("status", (status) => this.#note(status));
    client.on("hello", (hello) => {
      this.#note(hello);
      if (this.#wanted.has(hello.room)) this.setMuted([hello.room], true).catch(() => {});
    });
  }

  /** The state that stands for some rooms: that of the first in trouble, if any is. */
  stateOf(names) {
    const states = names.map((name) => this.#states.get(name)).filter(Boolean);
    const troubled = states.filter(({ state }) => !WELL.includes(state));
    const shown = troubled[0] ?? states.find(({ state }) => state === "listening") ?? states[0];
    if (names.length < 2 || !shown) return shown;
    const alike = states.filter(({ state }) => state === shown.state);
    return { state: shown.state, detail: alike.map(({ room }) => room).join(", ") };
  }

  isMuted(names) {
    return names.length > 0 && names.every((name) => this.#held.has(name));
  }

  async setMuted(names, muted) {
    if (!this.#client.connected) throw new Error("there is no connection to the daemon");
    for (const room of names) {
      await this.#client.request({ type: muted ? "mute" : "unmute", room });
      for (const set of [this.#wanted, this.#held]) muted ? set.add(room) : set.delete(room);
      this.#render();
    }
  }

  #note({ room, state, detail }) {
    // A room that is stopped with no reason has been removed, or else the daemon is ending.
    if (state === "stopped" && !detail) this.#states.delete(room);
    else this.#states.set(room, { room, state, detail });
    this.#render();
  }

  #forget() {
    this.#states.clear();
    this.#held.clear();
    this.#render();
  }

  #render() {
    showRows(this.list, this.#rows, this.#states, (entry) => this.#create(entry));
    for (const { entry, state, detail, mute } of this.#rows.values()) {
      showState(state, entry);
      detail.textContent = entry.detail;
      press(mute, this.#held.has(entry.room));
    }
    this.changed();
  }

  #create({ room }) {
    const name = room ?? "The daemon's microphone";
    const [state, detail] = [make("span", "state"), make("span", "note grow")];
    const mute = button("Mute", () => this.setMuted([room], !this.#held.has(room)));
    mute.ariaLabel = `Mute ${name}`;
    return { element: make("li", "bar", make("strong", "", name), state, detail, mute), state, detail, mute };
  }
}
