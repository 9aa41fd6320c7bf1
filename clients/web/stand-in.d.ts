import type { Slots, Turn } from "./plosive.js";

/**
 * A stand-in for the daemon: `new Plosive(undefined, { WebSocket: standIn.WebSocket })`.
 * It opens no port, hears nothing and reads no grammar: a test says what was heard.
 */
export class StandIn {
  readonly WebSocket: new (url: string) => any;
  /** All that its clients have sent. It carries out only `listen` and `stop_listening`. */
  readonly commands: ({ type: string } & Record<string, unknown>)[];

  /** Queue the answer to one turn. A turn for which there is none times out at once. */
  willAnswer(text?: string, options?: { outcome?: Turn["outcome"]; slots?: Slots }): void;
  sayKeyword(keyword: string): void;
  /** Send any event to every client. */
  emit(event: { type: string } & Record<string, unknown>): void;
}
