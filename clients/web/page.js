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
const states = new Map();
const pronounced = new Map();
const address = new URL(location.href);
let client, microphone, instance, adding, teaching, drawn;

const everyRoom = () => !microphone && address.searchParams.get("room") === "*";
const isDrawn = ({ room }) => room === drawn;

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

function showState({ state, detail, room }) {
  states.set(room, { state, detail });
  const troubled = [...states].find(([, other]) => !["listening", "idle"].includes(other.state));
  const [name, shown] = (everyRoom() && troubled) || [room, { state, detail }];
  element("state").textContent = shown.state.replace("_", " ");
  element("state").classList.toggle("good", shown.state === "listening");
  element("detail").textContent = everyRoom() && name ? `${name}: ${shown.detail}` : shown.detail;
  element("level").value = element("level").min;
  element("reduction").textContent = "";
}

function showLevel(level) {
  element("level").value = level.dbfs;
  const reductions = { Background: level.background_reduction_db, Echo: level.echo_reduction_db };
  element("reduction").textContent = Object.entries(reductions)
    .filter(([, decibels]) => decibels >= 1)
    .map(([name, decibels]) => `${name} down ${Math.round(decibels)} dB`)
    .join(", ");
}

function showRooms({ rooms = [], room }) {
  element("room").hidden = rooms.length < 2 || Boolean(microphone);
  element("room").replaceChildren(...rooms.map((name) => new Option(name, name)), new Option("All rooms", "*"));
  element("room").value = everyRoom() ? "*" : room;
}

function showHeard(heard) {
  const fired = keywords.score(heard);
  if (fired === null || (!fired && heard.confidence < NEAR_MISS)) return;
  if (fired) follow(heard.room);
  if (isDrawn(heard)) graph.mark(heard, fired);
  const line = addLine(heard, `${heard.keyword} ${heard.confidence.toFixed(2)}${fired ? "" : ", a near miss"}`, fired);
  const button = Object.assign(document.createElement("button"), { className: "teach" });
  button.textContent = fired ? "That was wrong" : "That was it";
  button.onclick = () => {
    element("error").textContent = "";
    teaching = button;
    client.teach(heard, !fired);
  };
  line.append(" ", button);
}

function showPhrase(phrase) {
  if (isDrawn(phrase)) graph.mark({ ...phrase, keyword: phrase.text }, true);
  const slots = Object.entries(phrase.slots).map(([name, value]) => `, ${name}: ${value}`);
  addLine(phrase, `${phrase.text} ${phrase.confidence.toFixed(2)}${slots.join("")}`, true);
}

function addLine({ room }, text, fired) {
  const line = document.createElement("li");
  line.className = fired ? "alert" : "near-miss";
  line.textContent = `${new Date().toLocaleTimeString()} ${everyRoom() ? `${room}: ` : ""}${text}`;
  element("heard").prepend(line);
  element("heard").children[MOST_HEARD]?.remove();
  return line;
}

/** With every room, the graph is that of the last in which a keyword fired. */
function follow(room) {
  if (room !== drawn) graph.reset();
  drawn = room;
}

function connect() {
  client?.close();
  const audio = microphone && { rate: microphone.rate, format: "f32le" };
  const url = new URL(address);
  if (audio) url.searchParams.delete("room");
  client = new Plosive(url, { events: EVENTS, audio });
  states.clear();
  pronounced.clear();
  press("mute", false);
  for (const { text, threshold } of typed.values()) client.addKeyword(text, threshold);
  client.on("hello", (hello) => {
    showState(hello);
    showRooms(hello);
    if (everyRoom() && hello.room !== hello.rooms?.[0]) return;
    if (hello.instance !== instance) graph.reset();
    [instance, drawn] = [hello.instance, hello.room];
    client.listKeywords();
  });
  client.on("disconnected", () => {
    states.clear();
    showState({ state: "reconnecting", detail: "the daemon is not answering" });
    states.clear();
  });
  client.on("taught", ({ detail }) => teaching?.replaceWith(`Learned; ${detail}`));
  client.on("status", showState);
  client.on("arcs", (span) => isDrawn(span) && graph.add(span));
  client.on("level", (level) => isDrawn(level) && showLevel(level));
  client.on("keyword", showHeard);
  client.on("phrase", showPhrase);
  client.on("score", showHeard);
  client.on("keywords", (event) => {
    if (adding && event.keywords.some(({ keyword, own }) => own && keyOf(keyword) === keyOf(adding))) {
      typed.set(keyOf(adding), { ...typed.get(keyOf(adding)), text: adding });
      if (element("text").value === adding) element("text").value = "";
      adding = undefined;
    }
    pronounced.set(event.room, event.keywords);
    keywords.update([...pronounced.values()].flat());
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

element("room").onchange = () => {
  address.searchParams.set("room", element("room").value);
  history.replaceState(null, "", address);
  connect();
};

element("mute").onclick = () => {
  const muting = element("mute").ariaPressed !== "true";
  if (muting) client.mute();
  else client.unmute();
  press("mute", muting);
};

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
