/** Connects the page's parts to the daemon. Users' text only ever goes into `textContent`. */

import { GraphView } from "./graph-view.js";
import { KeywordList } from "./keyword-list.js";
import { openMicrophone } from "./microphone.js";
import { alphabet } from "./phones.js";
import { Plosive, keyOf } from "./plosive.js";

const EVENTS = ["arcs", "keyword", "phrase", "score", "level", "status"];
const NEAR_MISS = 0.02;
const MOST_HEARD = 50;

const element = (id) => document.getElementById(id);
const press = (id, pressed) => element(id).setAttribute("aria-pressed", pressed);

/** The keywords typed here, by key, as `{text, threshold}`. They last as long as the tab. */
const typed = new Map(JSON.parse(sessionStorage.getItem("keywords") ?? "[]"));
let client, microphone, instance, adding;

const graph = new GraphView(element("graph"), element("span"), (paused) => press("pause", paused));
const keywords = new KeywordList(element("keywords"), element("keyword"), {
  retune(keyword, threshold) {
    const entry = Object.assign(typed.get(keyOf(keyword)), { threshold });
    client.addKeyword(entry.text, threshold);
  },
  remove(keyword) {
    typed.delete(keyOf(keyword));
    client.removeKeyword(keyword);
    element("text").focus();
  },
  changed() {
    element("config").textContent = keywords.configuration((text) => typed.get(keyOf(text))?.text ?? text);
    sessionStorage.setItem("keywords", JSON.stringify([...typed]));
  },
});

function showState({ state, detail }) {
  element("state").textContent = state.replace("_", " ");
  element("state").classList.toggle("good", state === "listening");
  element("detail").textContent = detail;
  element("level").value = element("level").min;
  press("mute", state === "muted");
}

function showHeard(heard) {
  const fired = keywords.score(heard);
  if (fired === null || (!fired && heard.confidence < NEAR_MISS)) return;
  graph.mark(heard, fired);
  addLine(`${heard.keyword} ${heard.confidence.toFixed(2)}${fired ? "" : ", a near miss"}`, fired);
}

function showPhrase(phrase) {
  graph.mark({ ...phrase, keyword: phrase.text }, true);
  const slots = Object.entries(phrase.slots).map(([name, value]) => `, ${name}: ${value}`);
  addLine(`${phrase.text} ${phrase.confidence.toFixed(2)}${slots.join("")}`, true);
}

function addLine(text, fired) {
  const line = document.createElement("li");
  line.className = fired ? "alert" : "near-miss";
  line.textContent = `${new Date().toLocaleTimeString()} ${text}`;
  element("heard").prepend(line);
  element("heard").children[MOST_HEARD]?.remove();
}

function connect() {
  client?.close();
  const audio = microphone && { rate: microphone.rate, format: "f32le" };
  client = new Plosive(location.href, { events: EVENTS, audio });
  for (const { text, threshold } of typed.values()) client.addKeyword(text, threshold);
  client.on("hello", (hello) => {
    if (hello.instance !== instance) graph.reset(hello.plosives);
    instance = hello.instance;
    showState(hello);
    client.listKeywords();
  });
  client.on("disconnected", () => showState({ state: "reconnecting", detail: "the daemon is not answering" }));
  client.on("status", showState);
  client.on("arcs", (span) => graph.add(span));
  client.on("level", ({ dbfs }) => (element("level").value = dbfs));
  client.on("keyword", showHeard);
  client.on("phrase", showPhrase);
  client.on("score", showHeard);
  client.on("keywords", (event) => {
    if (adding && event.keywords.some(({ keyword, own }) => own && keyOf(keyword) === keyOf(adding))) {
      typed.set(keyOf(adding), { ...typed.get(keyOf(adding)), text: adding });
      if (element("text").value === adding) element("text").value = "";
      adding = undefined;
    }
    keywords.update(event.keywords);
  });
  client.on("error", ({ detail }) => (element("error").textContent = detail));
}

element("add").onsubmit = (event) => {
  event.preventDefault();
  element("error").textContent = "";
  client.addKeyword((adding = element("text").value));
};

element("microphone").onclick = async () => {
  if (element("microphone").ariaBusy) return;
  element("microphone").ariaBusy = "true";
  try {
    microphone = microphone ? microphone.close() : await openMicrophone((block) => client.sendAudio(block));
    press("microphone", Boolean(microphone));
    connect();
  } catch (error) {
    element("error").textContent = `Can't use the microphone: ${error.message}`;
  }
  element("microphone").ariaBusy = null;
};

element("mute").onclick = () => (element("mute").ariaPressed === "true" ? client.unmute() : client.mute());
element("pause").onclick = () => (graph.paused = !graph.paused);

element("alphabet").onclick = () => {
  alphabet.ipa = !alphabet.ipa;
  element("alphabet").textContent = alphabet.ipa ? "Show ARPAbet" : "Show IPA";
  keywords.render();
};

element("copy").onclick = async () => {
  getSelection().selectAllChildren(element("config"));
  const copied = await navigator.clipboard?.writeText(element("config").textContent).then(() => true, () => false);
  element("copy").textContent = copied ? "Copied" : "Press Ctrl+C";
  setTimeout(() => (element("copy").textContent = "Copy"), 2000);
};

connect();
