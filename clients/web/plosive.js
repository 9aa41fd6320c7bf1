/** A client for the Plosive daemon, for browsers and Node. `plosive.d.ts` describes it. */

const RETRY_MS = { first: 100, longest: 2000 };
const MOST_UNSENT_BYTES = 1 << 22;
const OPEN = 1;
const NOT_CONNECTED = "there is no connection to the daemon";
const DEFAULT_EVENTS = "arcs,keyword,mode,phone,phrase,status,turn";

export const keyOf = (keyword) => {
  const text = keyword.split("=")[0].toLowerCase().replace(/[\u2018\u2019\u02bc\u00b4`]/g, "'");
  const unspoken = /(?<=\d)[.,:/](?=\d)|(?<=\p{L})['.](?=\p{L})|[%&@#]|(\p{P})/gu;
  const plain = text.replace(unspoken, (mark, isUnspoken) => (isUnspoken ? " " : mark));
  return (plain.trim() || text.trim()).replace(/\s+/g, " ");
};

export class Plosive {
  #listeners = new Map();
  /** Commands to give again on each connection. */
  #standing = new Map();
  #socket;
  #timer;
  #wait = RETRY_MS.first;
  #closed = false;
  /** Each room's instance and last `seq`, with `room: "*"`. */
  #places = new Map();
  /** Requests that await their answers, by id. */
  #asked = new Map();
  /** Turns that await their events, by id. */
  #turns = new Map();
  /** What waits to learn whether the next try to connect succeeds. */
  #waiting = [];
  #lastId = 0;
  #resumed = false;
  #url;
  #options;

  constructor(url = "ws://127.0.0.1:8765/", options = {}) {
    this.#options = options;
    this.#url = new URL(String(url).replace(/^http/, "ws"));
    this.#url.hash = "";
    if (options.audio) this.#url.pathname = this.#url.pathname.replace(/\/?$/, "/audio");
    const query = { events: options.events?.join(","), token: options.token, room: options.room,
      batch_ms: options.batchMs, ...options.audio };
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) this.#url.searchParams.set(name, String(value));
    }
    for (const keyword of options.keywords ?? []) this.addKeyword(keyword);
    this.#connect();
  }

  on(type, listener) {
    const listeners = this.#listeners.get(type) ?? new Set();
    this.#listeners.set(type, listeners.add(listener));
    return () => void listeners.delete(listener);
  }

  onUtterance(listener) {
    const events = [...(this.#url.searchParams.get("events") ?? DEFAULT_EVENTS).split(","), "speech"];
    this.#url.searchParams.set("events", events.join(","));
    this.#standing.set("\0events", this.#send({ type: "subscribe", events }));
    const open = new Map();
    return this.on("speech", ({ room, keyword, start, end, pcm, last }) => {
      const key = JSON.stringify([room, keyword]);
      const earlier = open.get(key);
      const whole = earlier?.end === start ? earlier : { start, end, bytes: "" };
      open.set(key, Object.assign(whole, { end, bytes: whole.bytes + atob(pcm) }));
      if (!last) return;
      open.delete(key);
      const samples = new Int16Array(Uint8Array.from(whole.bytes, (byte) => byte.charCodeAt(0)).buffer);
      listener({ keyword, room, start: whole.start, end, samples });
    });
  }

  request(command) {
    if (!this.connected) return Promise.reject(new Error(NOT_CONNECTED));
    const id = command.id ?? String(++this.#lastId);
    this.#send({ ...command, id });
    return new Promise((resolve, reject) => {
      this.#asked.set(id, (problem) => (problem === undefined ? resolve() : reject(new Error(problem))));
    });
  }

  async ask(grammar, options = {}) {
    await this.#connection();
    const id = String(++this.#lastId);
    const turn = new Promise((resolve) => this.#turns.set(id, resolve));
    try {
      await this.request({ type: "listen", id, grammar, ...options });
    } catch (error) {
      if (this.#turns.delete(id)) throw error;
    }
    return turn;
  }

  stopListening() {
    // A button may be let go while `ask` is still waiting for the connection.
    this.#connection().then(() => this.#send({ type: "stop_listening" }));
  }

  async setGrammar(grammar, options = {}) {
    const command = { type: "set_grammar", grammar, ...options };
    await this.#connection();
    if (this.connected) await this.request(command);
    this.#standing.set("\0grammar", command);
  }

  get connected() {
    return this.#socket?.readyState === OPEN;
  }

  teach({ keyword, end, room }, right) {
    this.#send({ type: "teach", keyword, end, room, right });
  }

  addKeyword(keyword, threshold) {
    this.#standing.set(keyOf(keyword), this.#send({ type: "add_keyword", keyword, threshold }));
  }

  removeKeyword(keyword) {
    this.#standing.delete(keyOf(keyword));
    this.#send({ type: "remove_keyword", keyword });
  }

  listKeywords() {
    this.#send({ type: "list_keywords" });
  }

  mute() {
    this.#standing.set(null, this.#send({ type: "mute" }));
  }

  unmute() {
    this.#standing.delete(null);
    this.#send({ type: "unmute" });
  }

  sendAudio(samples) {
    const socket = this.#socket;
    if (socket?.readyState !== OPEN || socket.bufferedAmount > MOST_UNSENT_BYTES) return false;
    socket.send(samples);
    return true;
  }

  finish() {
    this.#closed = true;
    this.#send({ type: "finish" });
  }

  close() {
    this.#closed = true;
    this.#listeners.clear();
    clearTimeout(this.#timer);
    this.#socket?.close();
    this.#giveUp();
  }

  /** Resolves once it is connected, or the next try has failed. */
  #connection() {
    const willTry = !this.#closed && (this.#options.reconnect !== false || this.#socket.readyState < OPEN);
    return this.connected || !willTry ? Promise.resolve() : new Promise((resolve) => this.#waiting.push(resolve));
  }

  #giveUp() {
    for (const [id, answer] of this.#turns) {
      answer({ type: "turn", id, outcome: "cancelled", text: "", slots: {}, start: 0, end: 0, confidence: 0, detail: "the connection ended" });
    }
    for (const answer of this.#asked.values()) answer(NOT_CONNECTED);
    for (const resolve of this.#waiting.splice(0)) resolve();
    this.#turns.clear();
    this.#asked.clear();
  }

  #connect() {
    const Socket = this.#options.WebSocket ?? globalThis.WebSocket;
    if (!Socket) throw new Error("No WebSocket here: use Node 22, or pass options.WebSocket.");
    const socket = (this.#socket = new Socket(this.#url.href));
    this.#resumed = this.#url.searchParams.has("resume") || this.#url.searchParams.has("since");
    let lost = false;
    socket.onopen = () => {
      this.#wait = RETRY_MS.first;
      for (const command of this.#standing.values()) this.#send(command);
      for (const resolve of this.#waiting.splice(0)) resolve();
    };
    socket.onmessage = (message) => this.#receive(JSON.parse(message.data));
    // Node reports a refused connection with an error alone; browsers with a close as well.
    socket.onerror = socket.onclose = () => {
      if (lost) return;
      lost = true;
      this.#emit({ type: "disconnected" });
      this.#giveUp();
      if (this.#closed || this.#options.reconnect === false) return;
      this.#timer = setTimeout(() => this.#connect(), this.#wait);
      this.#wait = Math.min(2 * this.#wait, RETRY_MS.longest);
    };
  }

  #receive(event) {
    const query = this.#url.searchParams;
    if (query.get("room") === "*") this.#notePlace(event);
    else if (event.type === "hello") {
      if (!query.has("since")) query.set("since", event.last_seq);
      else if ((query.get("instance") ?? event.instance) !== event.instance) query.set("since", "0");
      query.set("instance", event.instance);
    } else if (event.seq) query.set("since", event.seq);
    const awaiting = event.type === "turn" ? this.#turns : this.#asked;
    awaiting.get(event.id)?.(event.type === "turn" ? event : event.detail);
    awaiting.delete(event.id);
    this.#emit(event);
  }

  #notePlace(event) {
    const [instance = ""] = this.#places.get(event.room) ?? [];
    if (event.type === "hello" && event.instance !== instance) {
      this.#places.set(event.room, [event.instance, instance || this.#resumed ? 0 : event.last_seq]);
    } else if (event.seq) this.#places.set(event.room, [instance, event.seq]);
    else return;
    this.#url.searchParams.set("resume", [...this.#places.values()].map((place) => place.join(":")).join(","));
  }

  #emit(event) {
    for (const listener of this.#listeners.get(event.type) ?? []) listener(event);
  }

  #send(command) {
    if (this.#socket?.readyState === OPEN) this.#socket.send(JSON.stringify(command));
    return command;
  }
}
