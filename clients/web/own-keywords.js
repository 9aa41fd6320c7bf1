/** The keywords that are typed on the page. They last as long as its tab, through any connection. */

import { keyOf } from "./plosive.js";

export class OwnKeywords {
  /** Each as `{text, threshold}`, by key. */
  #typed = new Map(JSON.parse(sessionStorage.getItem("keywords") ?? "[]"));
  #client;

  /** `refused(reason)` hears of one that the daemon would not take. */
  constructor(changed, refused) {
    Object.assign(this, { changed, refused });
  }

  get all() {
    return [...this.#typed.values()];
  }

  /** The lines of a configuration file that would listen for them. */
  get configuration() {
    const threshold = (value) => (value === undefined ? "" : `threshold = ${value}\n`);
    const tables = this.all.map((each) => `[[keywords]]\ntext = ${JSON.stringify(each.text)}\n${threshold(each.threshold)}`);
    return tables.join("\n") || "# Add a keyword, and its lines appear here.";
  }

  /** Return one as it was typed, with any phones. */
  textOf(keyword) {
    return this.#typed.get(keyOf(keyword))?.text ?? keyword;
  }

  /** Have a connection that has just opened listen for them all. */
  sendTo(client) {
    this.#client = client;
    for (const entry of this.all) this.#send(entry, undefined);
  }

  /** Add or change one. Returns false if it is refused. With no connection, it waits for the next. */
  set(text, threshold) {
    const earlier = this.#typed.get(keyOf(text));
    const entry = { text, threshold: threshold ?? earlier?.threshold };
    this.#store(text, entry);
    return this.#send(entry, earlier);
  }

  async remove(keyword) {
    this.#store(keyword, undefined);
    if (this.#client?.connected) await this.#client.request({ type: "remove_keyword", keyword });
  }

  async #send(entry, earlier) {
    const client = this.#client;
    try {
      await client?.request({ type: "add_keyword", keyword: entry.text, threshold: entry.threshold });
    } catch (error) {
      if (!client.connected) return true;
      this.#store(entry.text, earlier);
      this.refused(error.message);
      return false;
    }
    return true;
  }

  #store(text, entry) {
    if (entry) this.#typed.set(keyOf(text), entry);
    else this.#typed.delete(keyOf(text));
    sessionStorage.setItem("keywords", JSON.stringify([...this.#typed]));
    this.changed();
  }
}
