// The script of the page that `html()` gives.

import { matches, type EntryList, type SavedPage } from "../report";
import { mountView } from "./mount";

const { report, entries } = JSON.parse(document.querySelector("script")?.textContent ?? "") as SavedPage;

function find(node: string | undefined, text: string): EntryList {
  const lists = Object.entries(entries).flatMap(([id, list]) => (node === undefined || id === node ? list : []));
  return {
    entries: lists.flatMap((list) => list.entries.filter(({ name }) => matches(name, text))),
    hasMore: lists.some(({ hasMore }) => hasMore),
  };
}

document.querySelector("p")?.remove();
document.body.style.cssText = "margin: 0; height: 100dvh";
mountView(document.body, {
  isLive: false,
  report: () => report,
  entries: (node, text) => Promise.resolve(find(node, text)),
});
