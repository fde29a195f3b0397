/** @jsxImportSource preact */
import type { JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Report, Source } from "../report";
import { compact, counted, hitRate, percent } from "./format";
import { GraphView } from "./graph-view";
import { Why, type OpenRemoval } from "./removals";
import { Details, Overview } from "./side";
import { useFlashes } from "./spreading";
import { isOnDark } from "./theme";

const REFRESH_EVERY = 400;

interface PanelProps {
  readonly source: Source;
  /** The element whose shadow root the panel is in. */
  readonly host: Element;
}

/** The latest report, and whether the page is dark. Both are read again while the panel can be seen. */
function useSurroundings({ source, host }: PanelProps, isPaused: boolean): [Report, boolean] {
  const [report, setReport] = useState(() => source.report());
  const [isDark, setDark] = useState(() => isOnDark(host));
  useEffect(() => {
    const timer = setInterval(() => {
      if (host.ownerDocument.hidden || host.getClientRects().length === 0) return;
      if (!isPaused) setReport(source.report());
      setDark(isOnDark(host));
    }, REFRESH_EVERY);
    return () => clearInterval(timer);
  }, [isPaused]);
  return [report, isDark];
}

function totalsOf({ nodes }: Report): string {
  const caches = nodes.flatMap(({ cache }) => cache ?? []);
  const sum = (figure: "size" | "hits" | "misses"): number => caches.reduce((total, cache) => total + cache[figure], 0);
  const rate = hitRate({ hits: sum("hits"), misses: sum("misses") });
  const totals = [
    counted(nodes.length - caches.length, "service"),
    counted(caches.length, "cache"),
    counted(sum("size"), "value", compact),
  ];
  return [...totals, ...(rate === undefined ? [] : [`${percent(rate)} hits`])].join(" · ");
}

/** The whole view. */
export function Panel(props: PanelProps): JSX.Element {
  const { source } = props;
  const [isPaused, setPaused] = useState(false);
  const [report, isDark] = useSurroundings(props, isPaused);
  const [search, setSearch] = useState("");
  const [selected, setSelected] = useState<string>();
  const [open, setOpen] = useState<OpenRemoval>();
  const [flashes, play] = useFlashes(report.spreads);
  const [input, side] = [useRef<HTMLInputElement>(null), useRef<HTMLElement>(null)];
  const nodes = useMemo(() => new Map(report.nodes.map((node) => [node.id, node])), [report]);
  const node = nodes.get(selected ?? "");
  const lastSpread = report.spreads.at(-1);

  const select = (id: string | undefined): void => {
    setSelected(id);
    setOpen(undefined);
    setSearch("");
  };
  // The button that was pressed is about to go, and the focus would then leave the panel.
  const keepFocus = (): void => {
    if (side.current?.matches(":focus-within")) side.current.focus();
  };
  const close = (): void => {
    keepFocus();
    setOpen(undefined);
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    // The page around the panel may have shortcuts of its own.
    event.stopPropagation();
    if (event.key === "/" && event.target !== input.current) {
      event.preventDefault();
      input.current?.focus();
    } else if (event.key === "Escape") {
      keepFocus();
      if (open) setOpen(undefined);
      else if (search) setSearch("");
      else select(undefined);
    }
  };
  const sideProps = {
    source,
    report,
    nodes,
    search,
    openId: open?.removal.id,
    onOpen: setOpen,
    onSelect(id: string | undefined): void {
      keepFocus();
      select(id);
    },
  };

  return (
    <div class={isDark ? "panel dark" : "panel"} role="region" aria-label="typeslot" onKeyDown={onKeyDown}>
      <header class="top">
        <h1>typeslot</h1>
        <small class="totals">{totalsOf(report)}</small>
        {lastSpread && (
          <button class="replay" title="Play the last invalidation again" onClick={() => play(lastSpread)}>
            ↻ <code>{lastSpread.origin}</code>
          </button>
        )}
        <input
          ref={input}
          type="search"
          aria-label="Search"
          placeholder={node ? `Search in ${node.name}` : "Search names and keys"}
          value={search}
          onInput={({ currentTarget }) => setSearch(currentTarget.value)}
        />
        {!source.isLive && <small>Saved {new Date(report.time).toLocaleString()}</small>}
        {source.isLive && !report.isRecording && <small>Not recording</small>}
        {source.isLive && report.isRecording && (
          <button onClick={() => setPaused(!isPaused)}>{isPaused ? "Resume" : "Pause"}</button>
        )}
      </header>
      <GraphView
        report={report}
        search={search}
        selected={node?.id}
        path={open?.path.map((step) => step.node) ?? []}
        flashes={flashes}
        onSelect={(id) => select(id === selected ? undefined : id)}
      />
      <aside ref={side} tabIndex={-1} aria-label={node?.name ?? "Overview"}>
        {node ? <Details {...sideProps} node={node} /> : <Overview {...sideProps} />}
        {open && <Why open={open} onClose={close} />}
      </aside>
    </div>
  );
}
