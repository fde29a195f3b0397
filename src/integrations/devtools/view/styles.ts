import { NODE_HEIGHT } from "./layout";
import { FLASH_TIME } from "./spreading";

/** The view's style sheet. On the host, `!important` is what wins over the page's rules. */
export const STYLES = `
:host { all: initial !important; display: block !important; height: 100% !important; container-type: inline-size !important; }
* { box-sizing: border-box; }

.panel {
  --page: #f6f7f9; --card: #fff; --line: #d9dde5; --edge: #98a1b2; --text: #1b2130; --faint: #5b6577;
  --accent: #3b55d9; --good: #0d7551; --warm: #b04306; --bad: #c2233f;
  color-scheme: light;
  display: grid; grid-template: auto minmax(0, 1fr) / minmax(0, 1fr) 350px;
  height: 100%; min-height: 300px; max-height: 100dvh;
  background: var(--page); color: var(--text); font: 13px/1.4 system-ui, sans-serif; font-variant-numeric: tabular-nums;
}
.dark {
  --page: #11141b; --card: #1a1f2a; --line: #2e3647; --edge: #5d6880; --text: #e5e9f2; --faint: #9aa5ba;
  --accent: #8ea2ff; --good: #4fd1a1; --warm: #ffab5e; --bad: #ff8598;
  color-scheme: dark;
}

h1, h2, h3, p, ul, ol, dl, dd { margin: 0; padding: 0; }
h1, h2 { font-size: 15px; }
h3 { padding: 12px 12px 4px; color: var(--faint); font-size: 12px; }
small { color: var(--faint); font-size: 12px; }
code { font: 12px/1.5 ui-monospace, monospace; overflow-wrap: anywhere; }
code, b, h2 { unicode-bidi: isolate; }
button, input { padding: 4px 10px; border: 1px solid var(--line); border-radius: 6px; background: var(--card); color: inherit; font: inherit; }
button { cursor: pointer; }
button:hover { border-color: var(--edge); }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -2px; }

.top { grid-column: 1 / -1; display: flex; flex-wrap: wrap; align-items: center; gap: 6px 12px; padding: 8px 12px; border-bottom: 1px solid var(--line); background: var(--card); }
.totals { flex: 1 1 auto; }
.top input { flex: 0 1 220px; min-width: 0; }
.replay { max-width: 220px; overflow: hidden; color: var(--warm); text-overflow: ellipsis; white-space: nowrap; }

.graph { display: grid; grid-template: minmax(0, 1fr) auto / minmax(0, 1fr); }
.graph footer { display: flex; align-items: center; gap: 6px; padding: 6px 12px; color: var(--faint); font-size: 12px; }
.graph footer span { flex: 1; }
.scroller { display: flex; overflow: auto; cursor: grab; user-select: none; scrollbar-width: thin; background: radial-gradient(var(--line) 1px, transparent 1px) 0 0 / 20px 20px local; }
.sized { flex: none; margin: auto; overflow: clip; }
.empty { margin: auto; color: var(--faint); }
.empty + .sized { display: none; }
.canvas { position: relative; transform-origin: 0 0; }
svg { display: block; }
marker { fill: var(--edge); }
.edge { fill: none; stroke: var(--edge); stroke-width: 1.25; }
.edge.optional { stroke-dasharray: 5 4; }
.near .edge { stroke: var(--accent); stroke-width: 2; }
.traced .edge { stroke: var(--warm); stroke-width: 2.5; }

.node {
  position: absolute; display: grid; align-content: center; height: ${NODE_HEIGHT}px; padding: 0 11px;
  border-radius: 9px; box-shadow: 0 1px 3px #0002; text-align: left; transition: opacity 0.15s;
}
.node b, .node small { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.node small { font-size: 11.5px; }
.node.cache { border-color: color-mix(in srgb, var(--good) 55%, var(--line)); background: color-mix(in srgb, var(--good) 7%, var(--card)); }
.node[aria-pressed="true"] { border-color: var(--accent); box-shadow: 0 0 0 2px var(--accent); }
.node.traced { border-color: var(--warm); box-shadow: 0 0 0 2px var(--warm); }
.node.dim:not(:focus-visible) { opacity: 0.4; }
.node:focus-visible { outline-offset: 4px; }
.rate { position: absolute; bottom: 0; left: 0; height: 100%; border-bottom: 3px solid var(--good); border-radius: 8px; opacity: 0.7; clip-path: inset(calc(100% - 3px) 0 0); }
.badges { position: absolute; z-index: 1; right: 6px; bottom: -10px; display: flex; gap: 3px; }

.badge { --tone: var(--faint); flex: none; padding: 0 7px; border-radius: 9px; background: color-mix(in srgb, var(--tone) 12%, var(--card)); color: var(--tone); font-size: 11px; line-height: 18px; white-space: nowrap; }
.badge.building, .badge.loaded { --tone: var(--accent); }
.badge.in-use { --tone: var(--good); }
.badge.invalidated { --tone: var(--warm); }
.badge.failed { --tone: var(--bad); }

.flash { position: absolute; inset: -2px; border: 2px solid var(--warm); border-radius: 10px; background: color-mix(in srgb, var(--warm) 14%, transparent); box-shadow: 0 0 18px color-mix(in srgb, var(--warm) 60%, transparent); opacity: 0; animation: flash ${FLASH_TIME}ms; }
.flash .badge { position: absolute; top: -11px; right: 6px; background: var(--warm); color: var(--card); font-weight: 600; }
.pulse { fill: none; stroke: var(--warm); stroke-width: 3; stroke-dasharray: 1; opacity: 0; animation: pulse ${FLASH_TIME}ms linear; }
@keyframes flash { 5%, 70% { opacity: 1; } }
@keyframes pulse { 0% { opacity: 1; stroke-dashoffset: 1; } 11%, 70% { opacity: 1; stroke-dashoffset: 0; } }
@media (prefers-reduced-motion: reduce) { .pulse { animation-name: flash; } }

aside { display: flex; flex-direction: column; overflow: auto; border-left: 1px solid var(--line); background: var(--card); scrollbar-width: thin; }
.title { display: flex; align-items: center; gap: 10px; padding: 10px 12px 0; }
.title h2 { flex: 1; min-width: 0; overflow-wrap: anywhere; }
dl { display: grid; grid-template-columns: repeat(3, 1fr); gap: 6px 10px; padding: 10px 12px; }
dt { color: var(--faint); font-size: 11px; }
dd { font-size: 14px; font-weight: 600; }
[role="tablist"] { display: flex; padding: 0 4px; border-bottom: 1px solid var(--line); }
[role="tab"], [role="tab"]:hover { padding: 8px 10px; border: 0; border-radius: 0; background: none; color: var(--faint); }
[role="tab"][aria-selected="true"] { background: linear-gradient(var(--accent) 0 0) bottom / 100% 2px no-repeat; color: var(--text); }
[role="tabpanel"] { flex: 1; min-height: 110px; overflow: auto; scrollbar-width: thin; }
.rows { list-style: none; }
.row { display: flex; flex-wrap: wrap; align-items: center; gap: 2px 8px; width: 100%; padding: 6px 12px; border: 0; border-radius: 0; background: none; text-align: left; }
button.row:hover, .row[aria-pressed="true"] { background: color-mix(in srgb, var(--accent) 9%, transparent); }
.row code { flex: 1; min-width: 30%; }
.line { width: 100%; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.note { padding: 8px 12px; color: var(--faint); }
.more { margin: 6px 12px 12px; }
.meter { width: 100%; height: 4px; border-radius: 2px; background: var(--line); }
.meter i { display: block; height: 100%; border-radius: inherit; background: var(--accent); }
.meter.over i { background: var(--bad); }

.why { position: sticky; bottom: 0; flex: none; max-height: 55%; padding: 8px 12px 12px; overflow: auto; border-top: 2px solid var(--warm); background: color-mix(in srgb, var(--warm) 6%, var(--card)); }
.why header { display: flex; align-items: center; justify-content: space-between; gap: 8px; margin-bottom: 4px; }
.why h3 { padding: 0; color: inherit; font-size: 13px; }
.why ol { list-style: none; }
.why li + li::before { content: "↳ "; color: var(--warm); }

@container (max-width: 700px) {
  .panel { grid-template: auto minmax(0, 2fr) minmax(0, 3fr) / minmax(0, 1fr); }
  .top input { flex-grow: 1; flex-basis: 100px; }
  .replay { max-width: 130px; }
  aside { border-top: 1px solid var(--line); border-left: 0; }
}
`;
