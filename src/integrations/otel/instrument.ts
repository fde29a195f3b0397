import { metrics, trace, type MeterProvider, type TracerProvider } from "@opentelemetry/api";
import { BOOLEAN, checkOptions, rules, type Rule, type Rules } from "../../declare/arguments";
import { reloader } from "../../declare/reloading";
import { cachesUnder } from "../../features/inspect/subjects";
import type { Cache } from "../../kernel/caches/cache";
import type { Monitor } from "../../kernel/graph/entry";
import { addMonitor } from "../../kernel/graph/report";
import { openScopeBehind, type Registry } from "../../registry";
import { isReference } from "../../values/identity";
import { BuildSpans } from "./build-spans";
import { instrumentsOf, type Source } from "./instruments";

/** What `instrument` takes. */
export interface InstrumentOptions {
  /** Where spans go. The default is the global provider. */
  tracerProvider?: TracerProvider;
  /** Where metrics go. The default is the global provider, which must have been set by now. */
  meterProvider?: MeterProvider;
  /** `true` puts keys and errors' messages on spans. Either may hold personal data, so by default neither is recorded. */
  keys?: boolean;
}

function providerWith(method: string): Rule {
  return [
    (value) => isReference(value) && typeof Reflect.get(value, method) === "function",
    `a provider, with ${method}()`,
  ];
}

const OPTIONS: Rules = /* @__PURE__ */ rules({
  tracerProvider: providerWith("getTracer"),
  meterProvider: providerWith("getMeter"),
  keys: BOOLEAN,
});

/**
 * Makes each build in a registry and its scopes an OpenTelemetry span, and reports its caches as metrics.
 * Returns a function that stops this.
 */
export function instrument(registry: Registry, options: InstrumentOptions = {}): () => void {
  const scope = openScopeBehind(registry, "The first argument of instrument()");
  checkOptions(options, OPTIONS, "instrument()");
  const {
    tracerProvider = trace.getTracerProvider(),
    meterProvider = metrics.getMeterProvider(),
    keys = false,
  } = options;
  const instruments = instrumentsOf(meterProvider.getMeter("typeslot"));
  const spans = new BuildSpans(tracerProvider, keys);
  let isStopped = false;
  // The monitor outlasts the stop until the builds that were under way have ended, or their spans never would.
  const removeIfIdle = (): void => {
    if (isStopped && spans.openCount === 0) remove();
  };
  // It is one object for both, since the meter holds a source only weakly, and the scope keeps its monitor alive.
  const monitor: Monitor & Source = {
    caches: () => cachesUnder(scope).map(([, cache]) => cache),
    onBuildStart(entry) {
      if (isStopped) return;
      instruments.begin(entry);
      spans.start(entry);
    },
    onBuildEnd(entry, error) {
      instruments.end(entry, error !== undefined);
      spans.end(entry, error);
      removeIfIdle();
    },
    onCacheEnd(cache) {
      if (!isStopped) instruments.take(cache as Cache);
    },
    onEvent(event) {
      if (event.type === "outage" && !isStopped) instruments.countOutage(event);
    },
  };
  const remove = addMonitor(scope, monitor);
  const stopCounting = instruments.add(monitor);
  const stop = (): void => {
    if (isStopped) return;
    isStopped = true;
    stopCounting();
    removeIfIdle();
  };
  reloader?.started(stop);
  return stop;
}
