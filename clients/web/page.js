/**
 * Connects the page's parts to the daemon.
 *
 * It has two connections. `house` lasts as long as the page, and has every room's alerts, state and
 * mute. `view` is to what is shown: one room, all of them, or this browser's microphone.
 */

import { attempt, element, press } from "./controls.js";
import { GraphView } from "./graph-view.js";
import { HeardList } from "./heard-list.js";
import { watchDaemon } from "./heartbeat.js";
import { HistoryList } from "./history-list.js";
import { KeywordList } from "./keyword-list.js";
import { openMicrophone } from "./microphone.js";
import { MouthView } from "./mouth-view.js";
import { OwnKeywords } from "./own-keywords.js";
import { alphabet, useAlphabetOf } from "./phones.js";
import { Plosive, keyOf } from "./plosive.js";
import { RoomList, showState } from "./room-list.js";

const BROWSER = "(this browser)";
const address = new URL(location.href);
/** The keywords of each room that is shown. */
const pronounced = new Map();
let house, view, microphone, mayOnlyListen;
/** What is wrong with the daemon or with a connection, and the state of this browser's audio. */
let problem, lost, ownState;
/** The room whose graph is drawn, and the instance of its stream. */
let drawn, instance;

const chosenRoom = () => (microphone ? undefined : (address.searchParams.get("room") ?? undefined));
const isDrawn = ({ room }) => room === drawn;
const placeOf = ({ room }) => (microphone ? BROWSER : room);

function shownRooms() {
  const chosen = chosenRoom()?.toLowerCase();
  if (microphone) return [];
  if (!chosen) return rooms.names.slice(0, 1);
  return rooms.names.filter((name) => chosen === "*" || !name || name.toLowerCase() === chosen);
}

/** Give a command, and return its answer of this type. */
async function ask(client, command, type) {
  let answer;
  const stop = client.on(type, (event) => (answer = event));
  await client.request(command).finally(stop);
  return answer;
}

const graph = new GraphView(element("graph"), element("span"), (paused) => press(element("pause"), paused));
const mouth = new MouthView(element("mouth"));
const rooms = new RoomList(element("rooms"), showRooms);
const own = new OwnKeywords(showKeywords, (reason) => (element("error").textContent = reason));
const heard = new HeardList(element("heard"), async ({ keyword, end, room }, right) => {
  return (await ask(view, { type: "teach", keyword, end, room, right }, "taught")).detail;
});
const past = new HistoryList(
  (command, type) => ask(house, command, type),
  () => (rooms.names.length > 1 && shownRooms().length === 1 ? shownRooms()[0] : undefined),
);
const keywords = new KeywordList(element("keywords"), element("keyword"), {
  retune: ({ keyword }, threshold) => own.set(own.textOf(keyword), threshold),
  async keep({ keyword, room, own: isOwn }, threshold) {
    const where = isOwn ? { keyword: own.textOf(keyword) } : { keyword, room };
    await view.request({ type: "keep_keyword", ...where, threshold });
    if (isOwn) await own.remove(keyword);
  },
  forget: ({ keyword, room }) => view.request({ type: "forget_keyword", keyword, room }),
  async remove({ keyword }) {
    element("text").focus();
    await own.remove(keyword);
  },
  undo: ({ keyword }, lesson) => view.request({ type: "undo_lesson", keyword, lesson }),
});

function showRooms() {
  const [names, shown] = [rooms.names, shownRooms()];
  const state = problem ?? lost ?? (microphone ? ownState : rooms.stateOf(shown)) ?? { state: "connecting" };
  showState(element("state"), state);
  element("detail").textContent = state.detail ?? "";
  if (state.state !== "listening") showLevel({ dbfs: element("level").min });
  element("access").hidden = !problem?.needsToken;
  element("rooms-panel").hidden = state.state === "no answer" || names.length < (microphone ? 1 : 2);
  element("mute").hidden = Boolean(microphone);
  press(element("mute"), rooms.isMuted(shown));
  const [select, choices] = [element("room"), [...names.filter(Boolean), "*"]];
  select.hidden = Boolean(microphone) || names.length < (shown.length ? 2 : 1);
  if (String(choices) !== String([...select.options].map(({ value }) => value))) {
    select.replaceChildren(...choices.map((name) => new Option(name === "*" ? "All rooms" : name, name)));
  }
  select.value = chosenRoom() === "*" ? "*" : (shown[0] ?? "");
}

function showLevel(level) {
  element("level").value = level.dbfs;
  const reductions = { Background: level.background_reduction_db, Echo: level.echo_reduction_db };
  element("reduction").textContent = Object.entries(reductions)
    .filter(([, decibels]) => decibels >= 1)
    .map(([name, decibels]) => `${name} down ${Math.round(decibels)} dB`)
    .join(", ");
}

function showKeywords() {
  const listed = [...pronounced].flatMap(([room, entries]) => entries.map((entry) => ({ ...entry, room })));
  const waiting = own.all.map(({ text, threshold = 0.5 }) => {
    return { keyword: text.split("=")[0].trim(), phones: [], lessons: [], threshold, own: true, waiting: true };
  });
  keywords.update(view?.connected ? listed : [...listed.filter((entry) => !entry.own), ...waiting]);
  element("config").textContent = own.configuration;
}

function showKeyword(event, place, kind) {
  const isShown = microphone ? place === BROWSER : shownRooms().includes(place);
  const fired = kind !== "near-miss";
  const isListed = heard.addKeyword(event, place, kind, isShown ? keywords.score(event, fired) : undefined);
  if (isShown && fired) draw(event.room);
  if (isShown && isListed && isDrawn(event)) graph.mark(event, fired);
}

function showPhrase(phrase, place) {
  heard.addPhrase(phrase, place);
  if (place === placeOf(phrase) && isDrawn(phrase)) graph.mark({ ...phrase, keyword: phrase.text }, true);
}

/** With every room, the graph is that of the last in which a keyword fired. */
function draw(room) {
  if (room !== drawn) for (const picture of [graph, mouth]) picture.reset();
  drawn = room;
}

function connectHouse() {
  house?.close();
  house = new Plosive(address, { room: "*", events: ["keyword", "phrase", "turn", "status"] });
  rooms.follow(house);
  house.on("hello", (hello) => (mayOnlyListen = hello.may_only_listen));
  house.on("keyword", (alert) => showKeyword(alert, alert.room, "alert"));
  house.on("phrase", (phrase) => showPhrase(phrase, phrase.room));
  house.on("turn", (turn) => heard.addTurn(turn, turn.room));
}

function connectView() {
  view?.close();
  const url = new URL(address);
  if (microphone) url.searchParams.delete("room");
  const audio = microphone && { rate: microphone.rate, format: "f32le" };
  view = new Plosive(url, { events: ["arcs", "keyword", "phrase", "turn", "score", "level", "mouth", "status"], audio });
  const greeted = new Set();
  lost = ownState = undefined;
  pronounced.clear();
  mouth.reset();
  const isShown = (place) => (microphone ? place === BROWSER : chosenRoom() === "*" || greeted.has(place));
  heard.showOnly(isShown);
  let isFirst = true;
  view.on("hello", (hello) => {
    greeted.add(hello.room);
    heard.showOnly(isShown);
    if (!isFirst) return;
    useAlphabetOf(hello);
    element("alphabet").hidden = hello.ipa.every((symbol, index) => symbol === hello.phones[index]);
    if (hello.instance !== instance) graph.reset();
    [isFirst, instance, drawn, ownState, problem, lost] = [false, hello.instance, hello.room, hello];
    pronounced.clear();
    own.sendTo(view);
    view.request({ type: "list_keywords", follow: true }).catch(() => {});
    showRooms();
  });
  view.on("disconnected", () => {
    mouth.reset();
    [isFirst, lost] = [true, { state: "reconnecting", detail: "the connection was lost or refused" }];
    showRooms();
    showKeywords();
  });
  view.on("status", (status) => {
    ownState = status;
    if (!microphone && status.state === "stopped" && !status.detail) pronounced.delete(status.room);
    showRooms();
  });
  view.on("arcs", (span) => isDrawn(span) && graph.add(span));
  view.on("mouth", (shape) => isDrawn(shape) && mouth.add(shape));
  view.on("level", (level) => isDrawn(level) && showLevel(level));
  view.on("score", (score) => showKeyword(score, placeOf(score), "near-miss"));
  view.on("keyword", (alert) => {
    // A room's own alerts are numbered, and come by the other connection.
    if (microphone || !alert.seq) showKeyword(alert, placeOf(alert), alert.seq ? "alert" : "trial");
  });
  view.on("phrase", (phrase) => microphone && showPhrase(phrase, BROWSER));
  view.on("turn", (turn) => microphone && heard.addTurn(turn, BROWSER));
  view.on("keywords", (event) => {
    pronounced.set(event.room, event.keywords);
    showKeywords();
  });
  showRooms();
  showKeywords();
  past.refresh(true);
}

function setParameter(name, value) {
  address.searchParams.set(name, value);
  history.replaceState(null, "", address);
  problem = undefined;
}

element("add").onsubmit = async (event) => {
  event.preventDefault();
  const text = element("text").value;
  const has = (entries) => entries.some((entry) => !entry.own && keyOf(entry.keyword) === keyOf(text));
  const isKnown = pronounced.size > 0 && !text.includes("=") && [...pronounced.values()].every(has);
  element("error").textContent = isKnown ? "The daemon listens for that already." : "";
  if (isKnown) return;
  element("text").value = "";
  if (!(await own.set(text))) element("text").value ||= text;
};

element("sign-in").onsubmit = (event) => {
  event.preventDefault();
  setParameter("token", element("token").value.trim());
  connectHouse();
  connectView();
};

element("microphone").onclick = () =>
  attempt(element("microphone"), async () => {
    if (mayOnlyListen && !microphone) throw new Error("this token may only listen");
    microphone = microphone ? microphone.close() : await openMicrophone((block) => view.sendAudio(block));
    press(element("microphone"), Boolean(microphone));
    connectView();
  });

element("room").onchange = () => {
  setParameter("room", element("room").value);
  connectView();
};

element("mute").onclick = () => attempt(element("mute"), () => rooms.setMuted(shownRooms(), !rooms.isMuted(shownRooms())));

element("pause").onclick = () => (graph.paused = !graph.paused);

element("alphabet").onclick = () => {
  alphabet.ipa = !alphabet.ipa;
  element("alphabet").textContent = alphabet.ipa ? "Show ARPAbet" : "Show IPA";
  keywords.render();
  past.refresh();
};

element("copy").onclick = async () => {
  getSelection().selectAllChildren(element("config"));
  const copied = await navigator.clipboard?.writeText(element("config").textContent).then(() => true, () => false);
  element("copy").textContent = copied ? "Copied" : "Press Ctrl+C";
  setTimeout(() => (element("copy").textContent = "Copy"), 2000);
};

connectHouse();
connectView();
watchDaemon(
  () => new URLSearchParams([...address.searchParams].filter(([name]) => name === "token" || (name === "room" && !microphone))),
  (found) => {
    problem = found;
    showRooms();
  },
);
