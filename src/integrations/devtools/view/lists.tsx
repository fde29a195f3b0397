/** @jsxImportSource preact */
// The lists beside the graph.

import type { ComponentChildren, JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { BudgetReport, BuildReport, EntryList, EntryReport, NodeReport, ScopeReport, Source } from "../report";
import { compact, counted, duration, exact, fillOf, providerOf } from "./format";

const ROWS_PER_PAGE = 50;
const BY_NAME = new Intl.Collator("en", { numeric: true });

/** Shows the first rows, and a button for more. */
export function Rows<Item>(props: {
  readonly items: readonly Item[];
  readonly ifNone: string;
  readonly children: (item: Item) => ComponentChildren;
}): JSX.Element {
  const [most, setMost] = useState(ROWS_PER_PAGE);
  const { items, ifNone, children } = props;
  if (items.length === 0) return <p class="note">{ifNone}</p>;
  return (
    <>
      <ul class="rows">{items.slice(0, most).map((item) => children(item))}</ul>
      {items.length > most && (
        <button class="more" onClick={() => setMost(most + ROWS_PER_PAGE)}>
          Show more of {exact(items.length)}
        </button>
      )}
    </>
  );
}

interface Selecting {
  readonly onSelect: (id: string) => void;
}

/** Nodes, each with its main figures. */
export function NodeList({
  nodes,
  ifNone,
  onSelect,
}: Selecting & { readonly nodes: readonly NodeReport[]; readonly ifNone: string }): JSX.Element {
  return (
    <Rows items={nodes} ifNone={ifNone}>
      {(node) => (
        <li key={node.id}>
          <button class="row" onClick={() => onSelect(node.id)}>
            <code>{node.name}</code>
            <small>{node.cache ? fillOf(node.cache) : providerOf(node)}</small>
          </button>
        </li>
      )}
    </Rows>
  );
}

function lifeOf({ expiresIn }: EntryReport): string {
  if (expiresIn === undefined) return "";
  return expiresIn > 0 ? `${duration(expiresIn)} left` : "stale";
}

/** The entries of one node's caches or of all, whose keys contain the search. `time` is that of the latest report. */
export function Entries(props: {
  readonly source: Source;
  readonly node: string | undefined;
  readonly search: string;
  readonly time: number;
}): JSX.Element {
  const { source, node, search, time } = props;
  const [list, setList] = useState<EntryList & { readonly search: string }>();
  // A search may go through a million keys, so it is not repeated with each report.
  useEffect(() => {
    const controller = new AbortController();
    void source
      .entries(node, search, controller.signal)
      .then((found) => controller.signal.aborted || setList({ ...found, search }));
    return () => controller.abort();
  }, [node, search, search === "" && time]);
  if (list?.search !== search) return <p class="note">Searching…</p>;
  const more = source.isLive
    ? "There are more. Search to find a key."
    : "A saved page has only the first entries of each cache.";
  return (
    <>
      <Rows
        items={[...list.entries].sort((a, b) => BY_NAME.compare(a.name, b.name))}
        ifNone={search ? "No key matches." : "It is empty."}
      >
        {(entry) => (
          <li class="row">
            <code>{entry.name}</code>
            <small>{lifeOf(entry)}</small>
            <span class={`badge ${entry.state.replace(" ", "-")}`}>{entry.state}</span>
          </li>
        )}
      </Rows>
      {list.hasMore && <p class="note">{more}</p>}
    </>
  );
}

function Meter({ share }: { readonly share: number }): JSX.Element {
  return (
    <span class={share > 1 ? "meter over" : "meter"} aria-hidden="true">
      <i style={{ width: `${100 * Math.min(share, 1)}%` }} />
    </span>
  );
}

/** The slowest builds, each with a bar for its time. */
export function SlowBuilds({ builds, onSelect }: Selecting & { readonly builds: readonly BuildReport[] }): JSX.Element {
  const slowest = builds[0]?.ms ?? 0;
  return (
    <Rows items={builds} ifNone="No build has been timed.">
      {({ node, name, ms, outcome }) => (
        <li>
          <button class="row" onClick={() => onSelect(node)}>
            <code>{name}</code>
            {outcome !== "built" && (
              <span class={`badge ${outcome === "under way" ? "building" : outcome}`}>{outcome}</span>
            )}
            <small>{duration(ms)}</small>
            <Meter share={slowest === 0 ? 0 : ms / slowest} />
          </button>
        </li>
      )}
    </Rows>
  );
}

/** How full each budget is. */
export function Budgets({
  budgets,
  nodes,
}: {
  readonly budgets: readonly BudgetReport[];
  readonly nodes: ReadonlyMap<string, NodeReport>;
}): JSX.Element {
  return (
    <Rows items={budgets} ifNone="No cache has a budget.">
      {({ size, maxSize, nodes: ids }) => (
        <li class="row">
          <code>{ids.map((id) => nodes.get(id)?.name).join(", ")}</code>
          <small>
            {compact(size)} of {maxSize === null ? "no limit" : compact(maxSize)}
          </small>
          <Meter share={size / (maxSize ?? Infinity)} />
        </li>
      )}
    </Rows>
  );
}

/** The open scopes, counted by their names. */
export function Scopes({ scopes }: { readonly scopes: readonly ScopeReport[] }): JSX.Element {
  return (
    <Rows items={scopes} ifNone="No scope is open.">
      {({ path, count, values, leases }) => (
        <li class="row">
          <code>{path.map((name) => name ?? "(unnamed)").join(" › ")}</code>
          <small>
            {exact(count)} open · {counted(values, "value")} · {counted(leases, "lease")}
          </small>
        </li>
      )}
    </Rows>
  );
}
