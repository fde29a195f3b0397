import { PAGE_SCRIPT } from "./page-script";
import type { SavedPage } from "./report";

/** A whole HTML page that shows this data. It loads nothing, and its own policy forbids it to. */
export function pageOf(data: SavedPage): string {
  // With no "<" in it, no name can end the element that it is in.
  const json = JSON.stringify(data).replaceAll("<", "\\u003c");
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; img-src data:">
<meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<title>typeslot</title>
<body>
<p>This page needs its inline script. If it stays blank, allow that in your server's Content-Security-Policy.</p>
<script type="application/json">${json}</script>
<script>${PAGE_SCRIPT}</script>
</html>
`;
}
