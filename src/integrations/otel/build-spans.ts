import { context, SpanStatusCode, trace, type Span, type Tracer, type TracerProvider } from "@opentelemetry/api";
import type { RegistryError } from "../../errors";
import { keyedEntryOf } from "../../features/inspect/subjects";
import { extrasOf, type Entry } from "../../kernel/graph/entry";
import { isReference } from "../../values/identity";
import { classNameOf, print } from "../../values/print";
import { SLOT, slotNameOf } from "./instruments";

/** The class of what a user's code threw, or else the error's code. Neither can hold any part of a key. */
function typeOf({ code, cause }: RegistryError): string {
  return code === "BUILD_FAILED" && isReference(cause) ? classNameOf(cause) : code;
}

/** The builds that have a span already. Two calls of `instrument` may overlap, as for a registry and one of its scopes. */
const tracedByProvider = new WeakMap<TracerProvider, WeakSet<Entry>>();

/** Makes a span of each build. */
export class BuildSpans {
  /** How many of its spans have not ended. */
  openCount = 0;
  private readonly spans = new WeakMap<Entry, Span>();
  private readonly tracer: Tracer;
  private readonly traced: WeakSet<Entry>;

  constructor(
    provider: TracerProvider,
    private readonly showsKeys: boolean,
  ) {
    this.tracer = provider.getTracer("typeslot");
    this.traced = tracedByProvider.get(provider) ?? new WeakSet();
    tracedByProvider.set(provider, this.traced);
  }

  start(entry: Entry): void {
    if (this.traced.has(entry)) return;
    this.traced.add(entry);
    const name = slotNameOf(entry);
    const keyed = this.showsKeys ? keyedEntryOf(entry) : undefined;
    const attributes = { [SLOT]: name, ...(keyed && { "typeslot.key": print(keyed.key) }) };
    const span = this.tracer.startSpan(`build ${name}`, { attributes });
    this.spans.set(entry, span);
    this.openCount++;
    const active = trace.setSpan(context.active(), span);
    extrasOf(entry).surround = (step) => context.with(active, step);
  }

  end(entry: Entry, error: RegistryError | undefined): void {
    const span = this.spans.get(entry);
    if (!span) return;
    this.spans.delete(entry);
    this.openCount--;
    // Only now is it known that the value came from a store.
    if (entry.extras?.eventType === "load") span.updateName(`load ${slotNameOf(entry)}`);
    // What an aborted build throws is expected.
    if (entry.state === "unwanted") span.setAttribute("typeslot.aborted", true);
    else if (error) this.recordFailure(span, error);
    span.end();
  }

  private recordFailure(span: Span, error: RegistryError): void {
    const { cause } = error;
    const type = typeOf(error);
    span.setAttribute("error.type", type);
    // A message may quote any part of a key, and a stack trace begins with the message.
    span.setStatus({ code: SpanStatusCode.ERROR, message: this.showsKeys ? error.message : error.code });
    if (this.showsKeys) span.recordException(cause instanceof Error ? cause : error);
    else span.recordException({ name: type });
  }
}
