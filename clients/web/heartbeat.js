/** Asks the daemon how it is, since a browser is never told why a WebSocket failed, or that it froze. */

const EVERY_MS = 2000;
const PATIENCE_MS = 5000;

/**
 * Calls `report` with any problem, again and again. `query()` gives the token and the room.
 * A problem is a state to show, with its detail.
 */
export async function watchDaemon(query, report) {
  for (;;) {
    const asked = query().toString();
    const answer = await ask(asked);
    if (asked === query().toString()) report(answer);
    await new Promise((resolve) => setTimeout(resolve, EVERY_MS));
  }
}

async function ask(query) {
  try {
    const response = await fetch(`healthz?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.headers.get("Content-Type")?.includes("json")) return undefined;
    const detail = (await response.text()).trim().slice(0, 300);
    return { state: "refused", detail, needsToken: response.status === 401 };
  } catch (error) {
    const state = error.name === "TimeoutError" ? "no answer" : "reconnecting";
    return { state, detail: "the daemon is not answering" };
  }
}
