import { context, SpanStatusCode, trace, type Span, type Tracer } from "@opentelemetry/api";
import type { RegistryError } from "../../errors";
import { keyedEntryOf } from "../../features/inspect/subjects";
import type { Binding } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import { now } from "../../kernel/graph/clock";
import { extrasOf, type Entry } from "../../kernel/graph/entry";
import { isReference } from "../../values/identity";
import { classNameOf, print } from "../../values/print";
import { SLOT, type Instruments } from "./instruments";

function slotNameOf(entry: Entry): string {
  return (bindingOf(entry) as Binding).nameOf();
}

/** The class of what a user's code threw, or else the error's code. Neither can hold any part of a key. */
function typeOf({ code, cause }: RegistryError): string {
  return code === "BUILD_FAILED" && isReference(cause) ? classNameOf(cause) : code;
}

/** Makes a span of each build, and records its duration and failure. */
export class BuildSpans {
  /** How many of its spans have not ended. */
  openCount = 0;
  private readonly spans = new WeakMap<Entry, Span>();

  constructor(
    private readonly tracer: Tracer,
    private readonly instruments: Instruments,
    private readonly showsKeys: boolean,
  ) {}

  start(entry: Entry): void {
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
    const name = slotNameOf(entry);
    const { startedAt = now(), eventType } = extrasOf(entry);
    // Only now is it known that the value came from a store.
    if (eventType === "load") span.updateName(`load ${name}`);
    if (entry.state === "unwanted") {
      // What an aborted build throws is expected, and how long it ran says nothing of its work.
      span.setAttribute("typeslot.aborted", true);
    } else {
      this.instruments.duration.record((now() - startedAt) / 1000, { [SLOT]: name });
      if (error) this.recordFailure(span, name, error);
    }
    span.end();
  }

  private recordFailure(span: Span, name: string, error: RegistryError): void {
    const { cause } = error;
    const type = typeOf(error);
    this.instruments.failures.add(1, { [SLOT]: name });
    span.setAttribute("error.type", type);
    // A message may quote any part of a key, and a stack trace begins with the message.
    span.setStatus({ code: SpanStatusCode.ERROR, message: this.showsKeys ? error.message : error.code });
    if (this.showsKeys) span.recordException(cause instanceof Error ? cause : error);
    else span.recordException({ name: type });
  }
}
