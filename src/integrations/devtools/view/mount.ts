// The way into the view. The build joins this folder and its two libraries into one file: see `scripts/bundle-view.mjs`.

import { createElement, render } from "preact";
import type { Source } from "../report";
import { Panel } from "./panel";
import { STYLES } from "./styles";

/** Adds the view to an element, in a shadow root, which keeps styles both in and out. Returns what removes it. */
export function mountView(parent: Element, source: Source): () => void {
  const { ownerDocument } = parent;
  const host = ownerDocument.createElement("div");
  const shadow = host.attachShadow({ mode: "open" });
  // A page's policy may forbid style elements, but not this. The sheet must be made by the element's own window.
  const sheet = new (ownerDocument.defaultView ?? window).CSSStyleSheet();
  sheet.replaceSync(STYLES);
  shadow.adoptedStyleSheets = [sheet];
  host.dataset.typeslot = "devtools";
  parent.append(host);
  render(createElement(Panel, { source, host }), shadow);
  return () => {
    render(null, shadow);
    host.remove();
  };
}
