// @ts-check
/** A client for the Plosive daemon, for browsers and Node. Times are seconds of audio. */

/**
 * @typedef {{phone: string, start: number, end: number}} TimedPhone
 * @typedef {{keyword: string, start: number, end: number, confidence: number}} Heard
 * @typedef {{keyword: string, phones: string[], threshold: number, own: boolean,
 *   warning?: string, kept?: "keyword" | "threshold",
 *   lessons: {name: string, right: boolean, phones: string[]}[]}} Pronounced
 * @typedef {{entry: number, time: string, room: string, kind: "keyword" | "phrase", text: string,
 *   outcome: string, confidence: number, threshold: number, phones: string[], rivals: string[],
 *   has_audio: boolean, heard_better_in?: string}} HistoryEntry
 *
 * @typedef {object} Events
 * @property {{type: "hello", protocol: number, phones: string[], plosives: string[],
 *   frame_ms: number, keywords: string[], threshold: number, state: string, detail: string,
 *   instance: string, last_seq: number, rooms?: string[], may_only_listen?: true}} hello
 * @property {{type: "arcs", seq: number, from: number, to: number, start: number, end: number,
 *   arcs: {phone: string, logp: number, closure?: number}[]}} arcs
 * @property {{type: "keyword", seq?: number, time: string, phones: TimedPhone[],
 *   unverified?: true} & Heard} keyword
 * @property {{type: "phrase", seq: number, text: string, intent?: string, slots: object,
 *   start: number, end: number, confidence: number, time: string, unverified?: true,
 *   alternatives: {text: string, intent?: string, slots: object, score: number}[]}} phrase
 * @property {{type: "score", heard_better_in?: string} & Heard} score
 * @property {{type: "phone", seq: number} & TimedPhone} phone
 * @property {{type: "level", end: number, dbfs: number, background_reduction_db?: number, echo_reduction_db?: number}} level
 * @property {{type: "status", seq: number, state: string, detail: string}} status
 * @property {{type: "keywords", keywords: Pronounced[]}} keywords
 * @property {{type: "speech", keyword: string, start: number, end: number, pcm: string,
 *   last: boolean}} speech
 * @property {{type: "taught", keyword: string, detail: string}} taught
 * @property {{type: "gap", dropped: number}} gap
 * @property {{type: "history", entries: HistoryEntry[], days: number}} history
 * @property {{type: "history_audio", entry: number, pcm: string}} history_audio
 * @property {{type: "done", id: string}} done
 * @property {{type: "error", detail: string, id?: string}} error
 * @property {{type: "disconnected"}} disconnected From this client, and not from the daemon.
 *
 * @typedef {{keyword: string, room?: string, start: number, end: number, samples: Int16Array}} Utterance
 *   What was said after a keyword, at 16 kHz.
 *
 * @typedef {object} Options
 * @property {string} [room] A name, or "*" for all. Default: the daemon's first.
 * @property {string[]} [events] The types wanted. Default: all but `level`, `score` and `speech`.
 * @property {string[]} [keywords] Listened for on this client's behalf alone.
 * @property {string} [token]
 * @property {boolean} [reconnect] Default: true.
 * @property {{rate: number, channels?: number, format?: "s16le" | "f32le"}} [audio]
 *   To send audio of your own with `sendAudio`, in place of hearing the daemon's microphone.
 * @property {typeof WebSocket} [WebSocket] For Node before 22: the `ws` package's class.
 */

const RETRY_MS = { first: 100, longest: 2000 };
const MOST_UNSENT_BYTES = 1 << 22;
const OPEN = 1;
const NOT_CONNECTED = "there is no connection to the daemon";
const DEFAULT_EVENTS = "arcs,keyword,phone,phrase,status";

/** @param {string} keyword */
export const keyOf = (keyword) => keyword.split("=")[0].toLowerCase().trim().replace(/\s+/g, " ");

export class Plosive {
  /** @type {Map<string, Set<(event: any) => void>>} */
  #listeners = new Map();
  /** Commands to give again on each connection. @type {Map<string | null, object>} */
  #standing = new Map();
  /** @type {WebSocket | undefined} */
  #socket;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #timer;
  #wait = RETRY_MS.first;
  #closed = false;
  /** Each room's instance and last `seq`, with `room: "*"`. @type {Map<string, [string, number]>} */
  #places = new Map();
  /** Requests that await their answers, by id. @type {Map<string, (problem?: string) => void>} */
  #asked = new Map();
  #lastId = 0;
  #resumed = false;
  #url;
  #options;

  /** @param {string | URL} [url] @param {Options} [options] */
  constructor(url = "ws://127.0.0.1:8765/", options = {}) {
    this.#options = options;
    this.#url = new URL(String(url).replace(/^http/, "ws"));
    this.#url.hash = "";
    if (options.audio) this.#url.pathname = this.#url.pathname.replace(/\/?$/, "/audio");
    const query = { events: options.events?.join(","), token: options.token, room: options.room, ...options.audio };
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) this.#url.searchParams.set(name, String(value));
    }
    for (const keyword of options.keywords ?? []) this.addKeyword(keyword);
    this.#connect();
  }

  /**
   * Call `listener` with each event of a type. Returns a function that stops this.
   * @template {keyof Events} T
   * @param {T} type @param {(event: Events[T] & {room?: string}) => void} listener
   */
  on(type, listener) {
    const listeners = this.#listeners.get(type) ?? new Set();
    this.#listeners.set(type, listeners.add(listener));
    return () => void listeners.delete(listener);
  }

  /**
   * Call `listener` with what is said after each keyword, once the speaker stops. The daemon needs
   * --share-speech. Returns a function that stops this.
   * @param {(utterance: Utterance) => void} listener
   */
  onUtterance(listener) {
    const events = [...(this.#url.searchParams.get("events") ?? DEFAULT_EVENTS).split(","), "speech"];
    this.#url.searchParams.set("events", events.join(","));
    this.#standing.set("\0events", this.#send({ type: "subscribe", events }));
    /** @type {Map<string, {start: number, end: number, bytes: string}>} */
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

  /**
   * Give any command of the protocol. It is not given again on a new connection.
   * The promise is rejected with the daemon's reason, and else resolved after the command's events.
   * @param {{type: string} & Record<string, unknown>} command @returns {Promise<void>}
   */
  request(command) {
    if (!this.connected) return Promise.reject(new Error(NOT_CONNECTED));
    const id = String(++this.#lastId);
    this.#send({ ...command, id });
    return new Promise((resolve, reject) => {
      this.#asked.set(id, (problem) => (problem === undefined ? resolve() : reject(new Error(problem))));
    });
  }

  get connected() {
    return this.#socket?.readyState === OPEN;
  }

  /**
   * Say that a recent `keyword` or `score` event was right, or wrong. A `taught` event confirms it.
   * @param {{keyword: string, end: number, room?: string}} heard @param {boolean} right
   */
  teach({ keyword, end, room }, right) {
    this.#send({ type: "teach", keyword, end, room, right });
  }

  /**
   * A `keywords` event confirms it, or an `error` says why not.
   * @param {string} keyword @param {number} [threshold]
   */
  addKeyword(keyword, threshold) {
    this.#standing.set(keyOf(keyword), this.#send({ type: "add_keyword", keyword, threshold }));
  }

  /** @param {string} keyword */
  removeKeyword(keyword) {
    this.#standing.delete(keyOf(keyword));
    this.#send({ type: "remove_keyword", keyword });
  }

  listKeywords() {
    this.#send({ type: "list_keywords" });
  }

  /** Mute its rooms for everyone, until `unmute` or until this client leaves. */
  mute() {
    this.#standing.set(null, this.#send({ type: "mute" }));
  }

  unmute() {
    this.#standing.delete(null);
    this.#send({ type: "unmute" });
  }

  /**
   * Returns false, having dropped the samples, while the connection is down or far behind.
   * @param {Int16Array<ArrayBuffer> | Float32Array<ArrayBuffer>} samples
   */
  sendAudio(samples) {
    const socket = this.#socket;
    if (socket?.readyState !== OPEN || socket.bufferedAmount > MOST_UNSENT_BYTES) return false;
    socket.send(samples);
    return true;
  }

  /** End your audio. Its last events follow, then the status `stopped`, and the connection closes. */
  finish() {
    this.#closed = true;
    this.#send({ type: "finish" });
  }

  close() {
    this.#closed = true;
    this.#listeners.clear();
    clearTimeout(this.#timer);
    this.#socket?.close();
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
    };
    socket.onmessage = (message) => this.#receive(JSON.parse(message.data));
    // Node reports a refused connection with an error alone; browsers with a close as well.
    socket.onerror = socket.onclose = () => {
      if (lost) return;
      lost = true;
      this.#emit({ type: "disconnected" });
      for (const answer of this.#asked.values()) answer(NOT_CONNECTED);
      this.#asked.clear();
      if (this.#closed || this.#options.reconnect === false) return;
      this.#timer = setTimeout(() => this.#connect(), this.#wait);
      this.#wait = Math.min(2 * this.#wait, RETRY_MS.longest);
    };
  }

  /** @param {any} event */
  #receive(event) {
    const query = this.#url.searchParams;
    if (query.get("room") === "*") this.#notePlace(event);
    else if (event.type === "hello") {
      if (!query.has("since")) query.set("since", event.last_seq);
      else if ((query.get("instance") ?? event.instance) !== event.instance) query.set("since", "0");
      query.set("instance", event.instance);
    } else if (event.seq) query.set("since", event.seq);
    this.#asked.get(event.id)?.(event.detail);
    this.#asked.delete(event.id);
    this.#emit(event);
  }

  /** @param {any} event */
  #notePlace(event) {
    const [instance = ""] = this.#places.get(event.room) ?? [];
    if (event.type === "hello" && event.instance !== instance) {
      this.#places.set(event.room, [event.instance, instance || this.#resumed ? 0 : event.last_seq]);
    } else if (event.seq) this.#places.set(event.room, [instance, event.seq]);
    else return;
    this.#url.searchParams.set("resume", [...this.#places.values()].map((place) => place.join(":")).join(","));
  }

  /** @param {{type: string}} event */
  #emit(event) {
    for (const listener of this.#listeners.get(event.type) ?? []) listener(event);
  }

  /** @param {object} command */
  #send(command) {
    if (this.#socket?.readyState === OPEN) this.#socket.send(JSON.stringify(command));
    return command;
  }
}
