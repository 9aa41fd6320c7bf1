// Print a keyword's alerts: node alerts.mjs URL KEYWORD
// Node 20 and 21 need --experimental-websocket.

import { Plosive } from "../web/plosive.js";

const [url, keyword] = process.argv.slice(2);
const plosive = new Plosive(url, { events: ["keyword"], keywords: [keyword] });

plosive.on("keywords", ({ keywords }) => console.log("listening for", keywords.at(-1).phones.join(" ")));
plosive.on("keyword", (alert) => console.log(alert.time, alert.keyword, alert.confidence));
plosive.on("error", ({ detail }) => console.error(detail));
