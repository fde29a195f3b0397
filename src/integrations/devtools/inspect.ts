import { checkOptions, mustBe, rules, type Rules } from "../../declare/arguments";
import type { Key } from "../../declare/dependency";
import { reloader } from "../../declare/reloading";
import type { TypeId } from "../../declare/token";
import { addMonitor } from "../../kernel/graph/report";
import { openScopeBehind, type Registry } from "../../registry";
import { isReference } from "../../values/identity";
import { findEntries, firstEntriesOfEach } from "./entries";
import { pageOf } from "./page";
import { Recorder } from "./recorder";
import type { Removal, Snapshot } from "./report";
import { reportOf, snapshotOf } from "./reporting";
import { mountView } from "./view/mount";
import { why } from "./why";

/** What `inspect` takes. */
export interface InspectOptions {
  /** How many values' last removals to remember. The default is 1,000. */
  history?: number;
}

/** A view into a running registry. It only reads: it builds nothing, keeps no value alive, and never shows one. */
export interface Inspector {
  /** The figures of each cache, and the graph of what builds really got. */
  readonly snapshot: () => Snapshot;
  /** Why the last value of a key or service went, if that is remembered. For a key class, it tells of the last of any key. */
  readonly why: (target: TypeId | Key) => Removal | undefined;
  /** One self-contained page, to save or to serve. It shows keys, so serve it only behind your own login. */
  readonly html: () => string;
  // The element is described by its members, since a server's project may lack the DOM's types.
  /** Adds a live panel to an element, which it fills. Returns a function that removes it. */
  readonly mount: (element: { readonly tagName: string; readonly ownerDocument: object }) => () => void;
  /** Ends the recording. What it has recorded can still be read. */
  readonly stop: () => void;
}

const DEFAULT_HISTORY = 1000;
const OPTIONS: Rules = /* @__PURE__ */ rules({
  history: [(value) => Number.isInteger(value) && (value as number) >= 0, "a whole number, 0 or more"],
});

function checkElement(element: unknown): asserts element is Element {
  if (isReference(element) && "attachShadow" in element) return;
  throw mustBe("The argument of mount()", "an element of a page, such as document.body", element);
}

/** Starts to record what a registry and its scopes do. */
export function inspect(registry: Registry, options: InspectOptions = {}): Inspector {
  const scope = openScopeBehind(registry, "The first argument of inspect()");
  checkOptions(options, OPTIONS, "inspect()");
  const recorder = new Recorder(scope, options.history ?? DEFAULT_HISTORY);
  const stop = addMonitor(scope, recorder);
  reloader?.started(stop);
  return {
    snapshot: () => snapshotOf(recorder),
    why: (target) => why(recorder, target),
    html: () => pageOf({ report: reportOf(recorder), entries: firstEntriesOfEach(recorder) }),
    mount(element) {
      checkElement(element);
      return mountView(element, {
        isLive: true,
        report: () => reportOf(recorder),
        entries: (node, text, signal) => findEntries(recorder, node, text, signal),
      });
    },
    stop,
  };
}
