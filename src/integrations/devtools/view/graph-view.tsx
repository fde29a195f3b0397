/** @jsxImportSource preact */
import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { matches, type NodeReport, type Report } from "../report";
import { compact, duration, exact, fillOf, hitRate } from "./format";
import { draw, nextInDirection, NODE_HEIGHT, partAround, type Drawing } from "./layout";
import type { Flash } from "./spreading";

const FIRST_MOST_NODES = 50;
const SMALLEST_FITTED = 0.6;
const ZOOM_STEP = 1.25;
const DIRECTIONS: Partial<Record<string, readonly [number, number]>> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

interface GraphProps {
  readonly report: Report;
  readonly search: string;
  readonly selected: string | undefined;
  /** The nodes on the path of the removal that is open, from its cause on. */
  readonly path: readonly string[];
  readonly flashes: ReadonlyMap<string, Flash>;
  readonly onSelect: (id: string) => void;
}

function summaryOf({ cache, kind, lifetime, builds, totalMs }: NodeReport): string {
  if (cache && lifetime !== "transient") return fillOf(cache);
  if (kind === "alias" || kind === "value" || kind === "external") return kind;
  if (kind === "missing") return "no provider in use";
  if (builds === 0) return lifetime;
  return `${lifetime} · ${builds === 1 ? duration(totalMs) : `built ${compact(builds)}×`}`;
}

function NodeFigures({ node }: { readonly node: NodeReport }): JSX.Element {
  const rate = node.cache && hitRate(node.cache);
  return (
    <>
      <b>{node.name}</b>
      <small>{summaryOf(node)}</small>
      {rate !== undefined && <i class="rate" style={{ width: `${100 * rate}%` }} />}
      <span class="badges">
        {node.building > 0 && <span class="badge building">{compact(node.building)} building</span>}
        {node.failures > 0 && <span class="badge failed">{compact(node.failures)} failed</span>}
      </span>
    </>
  );
}

/** The drawing of the part around `centre`. It is laid out again only when that part gains or loses something. */
function useDrawing(report: Report, centre: string | undefined, most: number): Drawing {
  // Which nodes are busiest keeps changing, and the drawing must not jump about with that.
  const part = useMemo(
    () => partAround(report, centre, most),
    [report.nodes.length, report.edges.length, centre, most],
  );
  const shape = JSON.stringify(part);
  return useMemo(() => draw(part), [shape]);
}

/** The size of an element, as it changes. */
function useSize(element: { readonly current: HTMLElement | null }): { width: number; height: number } {
  const [size, setSize] = useState({ width: 0, height: 0 });
  useLayoutEffect(() => {
    const target = element.current as HTMLElement;
    const measure = (): void => setSize({ width: target.offsetWidth, height: target.offsetHeight });
    const observer = new ResizeObserver(measure);
    measure();
    observer.observe(target);
    return () => observer.disconnect();
  }, []);
  return size;
}

/** The graph, with each node's figures on it. */
export function GraphView({ report, search, selected, path, flashes, onSelect }: GraphProps): JSX.Element {
  const [most, setMost] = useState(FIRST_MOST_NODES);
  const [zoom, setZoom] = useState<number>();
  const [focused, setFocused] = useState<string>();
  const scroller = useRef<HTMLDivElement>(null);
  const centre = path.at(-1) ?? selected;
  const drawing = useDrawing(report, centre, most);
  const size = useSize(scroller);
  const fitted = Math.min(size.width / drawing.width, size.height / drawing.height, 1.15);
  const scale = zoom ?? Math.max(fitted, SMALLEST_FITTED);
  const buttonOf = (id: string | undefined): HTMLElement | null | undefined =>
    scroller.current?.querySelector(`[data-node="${id ?? ""}"]`);

  useEffect(() => {
    const [place, element] = [drawing.places.get(centre ?? drawing.hub ?? ""), scroller.current];
    // Unlike scrollIntoView, this leaves the page around the panel where it is.
    if (place) element?.scrollTo({ left: place.x * scale - size.width / 2, top: place.y * scale - size.height / 2 });
  }, [centre, drawing, scale]);

  const onKeyDown = (event: KeyboardEvent, id: string): void => {
    const direction = DIRECTIONS[event.key];
    if (!direction) return;
    event.preventDefault();
    buttonOf(nextInDirection(drawing, id, direction))?.focus();
  };
  const pan = ({ buttons, pointerType, movementX, movementY }: PointerEvent): void => {
    if (buttons === 1 && pointerType === "mouse") scroller.current?.scrollBy(-movementX, -movementY);
  };
  const isOnPath = (from: string, to: string): boolean => path.some((id, at) => id === to && path[at + 1] === from);
  const isDim = (node: NodeReport): boolean =>
    path.length > 0 ? !path.includes(node.id) : !selected && !matches(node.name, search);
  // The graph is one stop for the Tab key. The arrow keys move inside it.
  const tabStop = [focused, selected, drawing.hub].find((id) => drawing.places.has(id ?? ""));
  const hidden = report.nodes.length - drawing.places.size;

  return (
    <section class="graph" aria-label="Graph. Use the arrow keys to move between its nodes">
      <div class="scroller" ref={scroller} onPointerMove={pan}>
        {report.nodes.length === 0 && <p class="empty">Nothing has been built yet.</p>}
        <div class="sized" style={{ width: `${drawing.width * scale}px`, height: `${drawing.height * scale}px` }}>
          <div class="canvas" style={{ transform: `scale(${scale})` }}>
            <svg width={drawing.width} height={drawing.height} aria-hidden="true">
              <marker
                id="arrow"
                viewBox="0 0 8 8"
                refX="8"
                refY="4"
                markerWidth="8"
                markerHeight="8"
                markerUnits="userSpaceOnUse"
                orient="auto"
              >
                <path d="M0 0.5L8 4L0 7.5z" />
              </marker>
              {drawing.edges.map(({ from, to, kind, path: line }) => {
                const isNear = path.length === 0 && (from === selected || to === selected);
                const [source, target] = [flashes.get(to), flashes.get(from)];
                return (
                  <g key={`${from} ${to}`} class={isOnPath(from, to) ? "traced" : isNear ? "near" : undefined}>
                    <path class={`edge ${kind}`} d={line} marker-end="url(#arrow)" />
                    {source && source.id === target?.id && (
                      <path
                        key={source.id}
                        class="pulse"
                        d={line}
                        pathLength={1}
                        style={{ animationDelay: `${source.delay}ms` }}
                      />
                    )}
                  </g>
                );
              })}
            </svg>
            {report.nodes.map((node) => {
              const [place, flash] = [drawing.places.get(node.id), flashes.get(node.id)];
              if (!place) return null;
              const classes = ["node", node.cache && "cache", path.includes(node.id) && "traced", isDim(node) && "dim"];
              return (
                <button
                  key={node.id}
                  data-node={node.id}
                  class={classes.filter(Boolean).join(" ")}
                  style={{
                    width: `${drawing.nodeWidth}px`,
                    left: `${place.x - drawing.nodeWidth / 2}px`,
                    top: `${place.y - NODE_HEIGHT / 2}px`,
                  }}
                  title={node.name}
                  aria-pressed={node.id === selected}
                  tabIndex={node.id === tabStop ? 0 : -1}
                  onClick={() => onSelect(node.id)}
                  onFocus={() => setFocused(node.id)}
                  onKeyDown={(event) => onKeyDown(event, node.id)}
                >
                  <NodeFigures node={node} />
                  {flash && (
                    <span
                      key={flash.id}
                      class="flash"
                      style={{ animationDelay: `${flash.delay}ms` }}
                      aria-hidden="true"
                    >
                      {flash.removed > 0 && <span class="badge">−{compact(flash.removed)}</span>}
                    </span>
                  )}
                </button>
              );
            })}
          </div>
        </div>
      </div>
      <footer>
        <span>
          {hidden > 0
            ? `${exact(drawing.places.size)} of ${exact(report.nodes.length)} are drawn. Select or search for one to see its neighbours.`
            : "An arrow leads from a value to what was built from it."}
        </span>
        {hidden > 0 && <button onClick={() => setMost(2 * most)}>Draw more</button>}
        <button aria-label="Zoom out" onClick={() => setZoom(scale / ZOOM_STEP)}>
          −
        </button>
        <button aria-label="Zoom in" onClick={() => setZoom(scale * ZOOM_STEP)}>
          +
        </button>
        <button onClick={() => setZoom(fitted < SMALLEST_FITTED ? fitted : undefined)}>Fit</button>
      </footer>
    </section>
  );
}
