/** A client for the Plosive daemon, for browsers and Node. Times are seconds of audio. */

export type Slots = Record<string, string | number | boolean>;
export interface TimedPhone { phone: string; start: number; end: number }
export interface Heard { keyword: string; start: number; end: number; confidence: number }

export interface Pronounced {
  keyword: string; phones: string[]; threshold: number; own: boolean; warning?: string;
  language?: string; ipa: string[];
  kept?: "keyword" | "threshold"; lessons: { name: string; right: boolean; phones: string[] }[];
}

export interface HistoryEntry {
  entry: number; time: string; room: string; kind: "keyword" | "phrase"; text: string;
  outcome: string; confidence: number; threshold: number; phones: string[]; rivals: string[];
  has_audio: boolean; heard_better_in?: string;
}

/** The end of a turn. `text` is empty unless the outcome is "phrase" or "text". */
export interface Turn {
  type: "turn"; outcome: "phrase" | "text" | "no_match" | "timeout" | "cancelled";
  text: string; slots: Slots; start: number; end: number; confidence: number; intent?: string;
  id?: string; keyword?: string; detail?: string; unverified?: true; seq?: number; room?: string;
}

export interface Events {
  hello: {
    type: "hello"; protocol: number; phones: string[]; plosives: string[]; frame_ms: number;
    language: string; ipa: string[];
    keywords: string[]; threshold: number; state: string; detail: string; instance: string;
    last_seq: number; rooms?: string[]; may_only_listen?: true;
  };
  arcs: {
    type: "arcs"; seq: number; from: number; to: number; start: number; end: number;
    arcs: { phone: string; logp: number; closure?: number }[];
  };
  keyword: { type: "keyword"; seq?: number; time: string; phones: TimedPhone[]; unverified?: true } & Heard;
  phrase: {
    type: "phrase"; seq?: number; text: string; intent?: string; slots: Slots; start: number;
    end: number; confidence: number; time: string; unverified?: true;
    alternatives: { text: string; intent?: string; slots: Slots; score: number }[];
  };
  turn: Turn;
  mouth: { type: "mouth"; shape: "A" | "B" | "C" | "D" | "E" | "F" | "G" | "H" | "X"; start: number };
  voice: { type: "voice"; speaking: boolean; at: number };
  mode: { type: "mode"; seq: number; mode: string };
  score: { type: "score"; heard_better_in?: string; time?: string } & Heard;
  phone: { type: "phone"; seq: number } & TimedPhone;
  level: { type: "level"; end: number; dbfs: number; background_reduction_db?: number; echo_reduction_db?: number };
  status: { type: "status"; seq: number; state: string; detail: string };
  keywords: { type: "keywords"; keywords: Pronounced[] };
  speech: { type: "speech"; keyword: string; start: number; end: number; pcm: string; last: boolean };
  taught: { type: "taught"; keyword: string; detail: string };
  gap: { type: "gap"; dropped: number };
  history: { type: "history"; entries: HistoryEntry[]; days: number };
  history_audio: { type: "history_audio"; entry: number; pcm: string };
  done: { type: "done"; id: string };
  error: { type: "error"; detail: string; id?: string };
  /** From this client, and not from the daemon. */
  disconnected: { type: "disconnected" };
}

/** What was said after a keyword, at 16 kHz. */
export interface Utterance { keyword: string; room?: string; start: number; end: number; samples: Int16Array }

export interface Options {
  /** A name, or "*" for all. Default: the daemon's first. */
  room?: string;
  /** The types wanted. Default: all but `level`, `mouth`, `score`, `speech` and `voice`. */
  events?: string[];
  /** Lets arcs come up to so many milliseconds later, which saves the daemon's CPU. */
  batchMs?: number;
  /** Listened for on this client's behalf alone. */
  keywords?: string[];
  token?: string;
  /** Default: true. */
  reconnect?: boolean;
  /** To send audio of your own with `sendAudio`, in place of hearing the daemon's microphone. */
  audio?: {
    rate: number; channels?: number; format?: "u8" | "s16le" | "s24le" | "s32le" | "f32le";
    channel?: number; reference_channel?: number;
  };
  /** For Node before 22: the `ws` package's class. For a test: a stand-in's. */
  WebSocket?: new (url: string) => any;
}

export interface TurnOptions {
  /** Write down speech that is not in the grammar. The daemon needs --share-speech. */
  open?: boolean;
  /** The seconds that the speaker has to begin. Default: 5. */
  timeout?: number;
  /** The seconds of silence that end the turn. Default: 0.8. */
  pause?: number;
  threshold?: number;
}

/** Return a keyword's words as they are compared. */
export function keyOf(keyword: string): string;

export class Plosive {
  constructor(url?: string | URL, options?: Options);
  get connected(): boolean;

  /** Call `listener` with each event of a type. Returns a function that stops this. */
  on<T extends keyof Events>(type: T, listener: (event: Events[T] & { room?: string }) => void): () => void;

  /** Call `listener` with what is said after each keyword. The daemon needs --share-speech. */
  onUtterance(listener: (utterance: Utterance) => void): () => void;

  /**
   * Open a turn, and get its event. With `hold`, only `stopListening` ends it.
   * The promise is rejected if the daemon refuses, or can't be reached.
   */
  ask(grammar?: string, options?: TurnOptions & { hold?: boolean; room?: string }): Promise<Turn>;

  /** End a held turn, whose speech is then judged. Any other is cancelled. */
  stopListening(): void;

  /** Set this client's own grammar: always on, or for a turn `after` any of those keywords. */
  setGrammar(grammar: string, options?: TurnOptions & { after?: string[] }): Promise<void>;

  /**
   * Give any command of the protocol. It is not given again on a new connection.
   * The promise is rejected with the daemon's reason, and else resolved after the command's events.
   */
  request(command: { type: string } & Record<string, unknown>): Promise<void>;

  /** Say that a recent `keyword` or `score` event was right, or wrong. A `taught` event confirms it. */
  teach(heard: { keyword: string; end: number; room?: string }, right: boolean): void;

  /** A `keywords` event confirms it, or an `error` says why not. */
  addKeyword(keyword: string, threshold?: number): void;
  removeKeyword(keyword: string): void;
  listKeywords(): void;

  /** Mute its rooms for everyone, until `unmute` or until this client leaves. */
  mute(): void;
  unmute(): void;

  /** Returns false, having dropped the samples, while the connection is down or far behind. */
  sendAudio(samples: ArrayBufferView): boolean;

  /** End your audio. Its last events follow, then the status `stopped`, and the connection closes. */
  finish(): void;
  close(): void;
}
