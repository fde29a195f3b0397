/** @jsxImportSource preact */
// What is beside the graph: one node's details, or else the overview.

import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import { matches, type NodeReport, type RemovalReport, type Report, type Source } from "../report";
import { duration, exact, hitRate, percent, providerOf } from "./format";
import { Budgets, Entries, NodeList, Scopes, SlowBuilds } from "./lists";
import { Removals, subjectOf, type OpenRemoval } from "./removals";

/** What both kinds of side take. */
interface SideProps {
  readonly source: Source;
  readonly report: Report;
  readonly nodes: ReadonlyMap<string, NodeReport>;
  readonly search: string;
  readonly openId: number | undefined;
  readonly onSelect: (id: string | undefined) => void;
  readonly onOpen: (open: OpenRemoval) => void;
}

/** One of several contents. The arrow keys move between the tabs. */
function Tabs({ tabs }: { readonly tabs: Record<string, () => ComponentChildren> }): JSX.Element {
  const names = Object.keys(tabs);
  const [chosen, choose] = useState<string>();
  const [shown = ""] = [...names.filter((name) => name === chosen), ...names];
  const onKeyDown = (event: KeyboardEvent): void => {
    const step = Number(event.key === "ArrowRight") - Number(event.key === "ArrowLeft");
    if (step === 0) return;
    const next = (names.indexOf(shown) + step + names.length) % names.length;
    choose(names[next]);
    ((event.currentTarget as HTMLElement).children[next] as HTMLElement).focus();
  };
  return (
    <>
      <div role="tablist" onKeyDown={onKeyDown}>
        {names.map((name) => (
          <button
            key={name}
            role="tab"
            aria-selected={name === shown}
            tabIndex={name === shown ? 0 : -1}
            onClick={() => choose(name)}
          >
            {name}
          </button>
        ))}
      </div>
      <div key={shown} role="tabpanel" aria-label={shown} tabIndex={0}>
        {tabs[shown]?.()}
      </div>
    </>
  );
}

function removalsFound({ report, search }: SideProps, node?: string): RemovalReport[] {
  return report.removals.filter((removal) => {
    const subject = subjectOf(report, removal);
    return (node === undefined || subject.node === node) && matches(subject.name, search);
  });
}

/** The whole registry. */
export function Overview(props: SideProps): JSX.Element {
  const { source, report, nodes, search, onSelect } = props;
  const found = report.nodes.filter(({ name }) => matches(name, search));
  const classes = (): JSX.Element => (
    <>
      <h3>Caches</h3>
      <NodeList nodes={found.filter(({ cache }) => cache)} ifNone="None." onSelect={onSelect} />
      <h3>Services</h3>
      <NodeList nodes={found.filter(({ cache }) => !cache)} ifNone="None." onSelect={onSelect} />
      {search && <h3>Keys</h3>}
      {search && <Entries source={source} node={undefined} search={search} time={report.time} />}
    </>
  );
  return (
    <Tabs
      tabs={{
        All: classes,
        Gone: () => <Removals {...props} removals={removalsFound(props)} />,
        Slow: () => (
          <SlowBuilds builds={report.slowBuilds.filter(({ name }) => matches(name, search))} onSelect={onSelect} />
        ),
        Budgets: () => <Budgets budgets={report.budgets} nodes={nodes} />,
        Scopes: () => <Scopes scopes={report.scopes} />,
      }}
    />
  );
}

function figuresOf({ cache, builds, failures, building, totalMs }: NodeReport): Record<string, string> {
  const average = builds === 0 ? "–" : duration(totalMs / builds);
  if (!cache) return { Builds: exact(builds), "Mean build": average, Failures: exact(failures) };
  return {
    Size: exact(cache.size),
    "Hit rate": percent(hitRate(cache)),
    "Mean build": average,
    Hits: exact(cache.hits),
    Misses: exact(cache.misses),
    Evictions: exact(cache.evictions),
    Building: exact(building),
    Leased: exact(cache.leased),
    Failures: exact(failures),
  };
}

/** One service or cache. */
export function Details(props: SideProps & { readonly node: NodeReport }): JSX.Element {
  const { source, report, nodes, search, node, onSelect } = props;
  const { id, name, cache } = node;
  const neighbours = (own: "from" | "to", other: "from" | "to"): JSX.Element => (
    <NodeList
      nodes={report.edges.flatMap((edge) => (edge[own] === id && nodes.get(edge[other])) || [])}
      ifNone="Nothing."
      onSelect={onSelect}
    />
  );
  const edges = (): JSX.Element => (
    <>
      <h3>Built from</h3>
      {neighbours("from", "to")}
      <h3>Used by</h3>
      {neighbours("to", "from")}
    </>
  );
  return (
    <>
      <header class="title">
        <button aria-label="Back to the overview" onClick={() => onSelect(undefined)}>
          ←
        </button>
        <h2>{name}</h2>
        <small>{providerOf(node)}</small>
      </header>
      <dl>
        {Object.entries(figuresOf(node)).map(([label, figure]) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{figure}</dd>
          </div>
        ))}
      </dl>
      <Tabs
        tabs={{
          ...(cache && {
            Entries: () => <Entries key={id} source={source} node={id} search={search} time={report.time} />,
          }),
          Gone: () => <Removals {...props} removals={removalsFound(props, id)} />,
          Edges: edges,
        }}
      />
    </>
  );
}
