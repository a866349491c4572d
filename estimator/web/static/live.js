// Keeps each [data-live] element current, and fills each [data-load] once. See web/rendering.py.
"use strict";

const PATIENCE_MS = 12000, RETRY_MS = 2000, REST_MS = 150;
const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));
const parse = (html) => new DOMParser().parseFromString(html, "text/html");

// A slow link is not a lost one: the wait starts again with each piece that arrives.
async function ask(seen) {
  const request = new AbortController();
  let timer;
  const wait = () => {
    clearTimeout(timer);
    timer = setTimeout(() => request.abort(), PATIENCE_MS);
  };
  try {
    wait();
    const options = { cache: "no-store", redirect: "manual", signal: request.signal };
    const answer = await fetch(location.pathname, { ...options, headers: { "Fishway-Seen": seen } });
    const pieces = [], reader = answer.status === 200 && answer.body.getReader();
    for (let piece; reader && !(piece = await reader.read()).done; wait()) pieces.push(piece.value);
    return [answer, await new Blob(pieces).text()];
  } finally {
    clearTimeout(timer);
  }
}

// Only what differs is touched, so that focus, a selection, a scrolled table or an open fold is kept.
function patch(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (!shown.attributes || shown.nodeName !== fresh.nodeName || shown.id !== fresh.id) return shown.replaceWith(fresh);
  for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (name === "open") continue;
    if (fresh.hasAttribute(name)) shown.setAttribute(name, fresh.getAttribute(name));
    else shown.removeAttribute(name);
  }
  const was = [...shown.childNodes], now = [...fresh.childNodes];
  now.forEach((node, at) => (was[at] ? patch(was[at], node) : shown.append(node)));
  was.slice(now.length).forEach((node) => node.remove());
}

function update(page) {
  for (const shown of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(shown.id);
    if (fresh) patch(shown, fresh);
  }
}

async function follow(banner) {
  let seen = "", title = document.title, heard = Date.now();
  for (;;) {
    let why = "";
    try {
      const [answer, html] = await ask(seen);
      if (answer.type === "opaqueredirect" || answer.status === 401) why = "signed-out";
      else if (!answer.ok) why = "lost";
      else {
        if (html) {
          const page = parse(html);
          title = page.title;
          update(page);
        }
        seen = answer.headers.get("Fishway-Seen") ?? "";
        heard = Date.now();
      }
    } catch {
      why = "lost";
    }
    const seconds = Math.round((Date.now() - heard) / 1000);
    banner.querySelector(".age").textContent = seconds < 90 ? `${seconds} s` : `${Math.round(seconds / 60)} min`;
    for (const part of banner.querySelectorAll("[data-why]")) part.hidden = part.dataset.why !== why;
    banner.hidden = !why;
    document.body.classList.toggle("stale", Boolean(why));
    document.title = why ? `Not updating · ${title}` : title;
    await pause(why ? RETRY_MS : REST_MS);
    if (document.hidden) await shownAgain();
  }
}

// A hidden tab spares the link, but still looks once a minute so that its title stays true.
function shownAgain() {
  return new Promise((resume) => {
    document.onvisibilitychange = resume;
    setTimeout(resume, 60000);
  });
}

async function fill(slot) {
  try {
    const answer = await fetch(slot.dataset.load, { redirect: "error" });
    if (!answer.ok) throw new Error(answer.statusText);
    slot.replaceChildren(...parse(await answer.text()).querySelectorAll("main > :not([data-alone])"));
  } catch {
    slot.textContent = "This part could not be loaded. Reload the page to try again.";
  }
}

document.querySelectorAll("[data-load]").forEach(fill);
const banner = document.getElementById("lost");
if (banner) follow(banner);
