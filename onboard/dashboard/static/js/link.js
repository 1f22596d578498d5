// Reads the server's event stream, and detects when it has gone silent. It uses fetch, because
// EventSource can neither send a token nor notice a silence.

import { request } from "./api.js";
import { Vessel } from "./vessel.js";

/** Silence after which the link is lost: three of the server's one-second events. */
const SILENCE_MS = 3000;
/** Silence after which the request is abandoned and made again. The value is a judgement. */
const GIVE_UP_MS = 10000;
/** Wait before reconnecting after the stream ends. The value is a judgement. */
const RETRY_MS = 1000;
/** Interval between checks for silence. The value is a judgement. */
const CHECK_MS = 250;

/** The page's connection to the server, and the vessels heard on it. Calls `onChange` on news. */
export class Link {
  /** One of connecting, open, lost, locked (a token is needed) or refused. */
  state = "connecting";
  vessels = new Map();
  about = null;
  #lastEventMs = performance.now();
  #lastBytesMs = 0;
  #silentChecks = 0;
  #attempt = null;
  #query = null;
  /** The least observed offset, in ms, of this page's clock from the server's send times. */
  #clockOffsetMs = Infinity;

  constructor(onChange) {
    this.onChange = onChange;
    setInterval(() => this.#check(), CHECK_MS);
  }

  /**
   * Open or reopen the stream, and keep reconnecting unless a token is needed. `query` returns the
   * view and vessel to ask for; it is called once `about` has been fetched.
   */
  async open(query = this.#query) {
    this.#query = query;
    this.#attempt?.abort();
    const attempt = (this.#attempt = new AbortController());
    this.#lastBytesMs = performance.now();
    this.#clockOffsetMs = Infinity;
    const outcome = await this.#follow(attempt.signal).catch(() => "lost");
    if (this.#attempt !== attempt) return;
    if (outcome !== "locked") setTimeout(() => this.#attempt === attempt && this.open(), RETRY_MS);
    this.#setState(outcome);
  }

  /** Fetch `about`, then read events until the stream ends. Resolves to the link's new state. */
  async #follow(signal) {
    const about = await request("about", { signal });
    this.about = await about.json();
    const response = await request(`events?${new URLSearchParams(this.#query())}`, { signal });
    if (!response.ok) {
      this.refusal = await response.text();
      return response.status === 401 ? "locked" : "refused";
    }
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (;;) {
      const { value, done } = await reader.read();
      if (done || signal.aborted) return "lost";
      this.#lastBytesMs = performance.now();
      const events = (rest + value).split("\n\n");
      rest = events.pop();
      for (const event of events) this.#apply(JSON.parse(event.slice("data: ".length)));
      if (events.length) this.onChange();
    }
  }

  /** Apply one event to the vessels, and note when the server sent it. */
  #apply(event) {
    if (event.reset) this.vessels = new Map();
    for (const [id, state] of Object.entries(event.vessels)) {
      if (!this.vessels.has(id)) this.vessels.set(id, new Vessel(id));
      Object.assign(this.vessels.get(id), state);
    }
    for (const [id, topic, payload] of event.messages) this.vessels.get(id).take(topic, payload);
    this.brokerProblem = event.broker_problem;
    this.ignored = event.ignored;
    // An event that sat in a buffer counts from when it was sent. The clocks may drift a little.
    const sent = 1000 * event.sent_s;
    this.#clockOffsetMs = Math.min(this.#clockOffsetMs + 1, performance.now() - sent);
    this.#lastEventMs = sent + this.#clockOffsetMs;
    if (this.silentMs <= SILENCE_MS) this.state = "open";
  }

  /** Milliseconds since the server sent the last event that has arrived. */
  get silentMs() {
    return performance.now() - this.#lastEventMs;
  }

  /** Mark the link as lost after a silence, and reopen it after a long one. */
  #check() {
    // Two checks must agree, so that events which queued while the page was busy are read first.
    this.#silentChecks = this.silentMs > SILENCE_MS ? this.#silentChecks + 1 : 0;
    if (this.#silentChecks < 2 || this.state === "locked") return;
    this.#setState(this.state === "refused" ? "refused" : "lost");
    // A first event may be long in coming over a slow network, for as long as its bytes flow.
    const begun = this.#clockOffsetMs < Infinity;
    if ((begun ? this.silentMs : performance.now() - this.#lastBytesMs) > GIVE_UP_MS) this.open();
  }

  /** Set the link's state, and have the page redrawn. */
  #setState(state) {
    this.state = state;
    this.onChange();
  }
}
