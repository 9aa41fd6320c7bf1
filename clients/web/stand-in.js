/** A stand-in for the daemon, for an app's own tests. `stand-in.d.ts` describes it. */

export class StandIn {
  commands = [];
  #answers = [];
  #sockets = new Set();
  #seq = 0;

  constructor() {
    const standIn = this;
    this.WebSocket = class {
      readyState = 0;
      bufferedAmount = 0;

      constructor() {
        queueMicrotask(() => standIn.#accept(this));
      }

      send(message) {
        if (typeof message === "string") standIn.#carryOut(JSON.parse(message), this);
      }

      close() {
        this.readyState = 3;
        if (standIn.#sockets.delete(this)) queueMicrotask(() => this.onclose());
      }
    };
  }

  willAnswer(text = "", { outcome = "phrase", slots = {} } = {}) {
    this.#answers.push({ outcome, text, slots, confidence: text ? 1 : 0 });
  }

  sayKeyword(keyword) {
    this.emit({ type: "keyword", keyword, start: 0, end: 0, confidence: 1, phones: [], time: new Date().toISOString() });
  }

  emit(event) {
    const numbered = { seq: ++this.#seq, ...event };
    queueMicrotask(() => this.#sockets.forEach((socket) => this.#tell(socket, numbered)));
  }

  #accept(socket) {
    if (socket.readyState) return;
    socket.readyState = 1;
    this.#sockets.add(socket);
    const hello = { protocol: 1, phones: [], plosives: [], language: "en", ipa: [],
      frame_ms: 10, keywords: [], threshold: 0.5 };
    this.#tell(socket, { type: "hello", ...hello, state: "listening", detail: "", instance: "stand-in", last_seq: this.#seq });
    socket.onopen();
  }

  #carryOut(command, socket) {
    this.commands.push(command);
    if (command.id) this.#tell(socket, { type: "done", id: command.id });
    if (command.type === "listen") socket.turn = command;
    if (!socket.turn || command.type !== (socket.turn.hold ? "stop_listening" : "listen")) return;
    const answer = { start: 0, end: 0, ...(this.#answers.shift() ?? { outcome: "timeout", text: "", slots: {}, confidence: 0 }) };
    const { outcome, ...said } = answer;
    if (outcome === "phrase") this.#tell(socket, { type: "phrase", ...said, alternatives: [] });
    this.#tell(socket, { type: "turn", id: socket.turn.id, ...answer });
    socket.turn = undefined;
  }

  #tell(socket, event) {
    queueMicrotask(() => socket.onmessage({ data: JSON.stringify(event) }));
  }
}
