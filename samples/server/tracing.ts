// Prints each request's trace. A real server would send its spans to a collector, and get those of requests and queries
// from OpenTelemetry's instrumentation packages.

import { context, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { BasicTracerProvider, type ReadableSpan, type SpanProcessor } from "@opentelemetry/sdk-trace-base";
import type { FastifyInstance } from "fastify";
import type { Registry } from "typeslot";
import { instrument } from "typeslot/otel";

const millisecondsOf = ([seconds, nanoseconds]: readonly [number, number]): number => seconds * 1e3 + nanoseconds / 1e6;

/** Prints a trace as a tree, once its first span has ended. */
class TracePrinter implements SpanProcessor {
  /** The spans of each open trace, in the order in which they began. */
  private readonly traces = new Map<string, ReadableSpan[]>();

  onStart(span: ReadableSpan): void {
    const { traceId } = span.spanContext();
    if (span.parentSpanContext) this.traces.get(traceId)?.push(span);
    else this.traces.set(traceId, []);
  }

  onEnd(top: ReadableSpan): void {
    if (top.parentSpanContext) return;
    const { traceId } = top.spanContext();
    const spans = this.traces.get(traceId) ?? [];
    const linesOf = (span: ReadableSpan): string[] => [
      `${span.name} (${span.ended ? `${millisecondsOf(span.duration).toFixed(1)} ms` : "still running"})`,
      ...spans
        .filter(({ parentSpanContext }) => parentSpanContext?.spanId === span.spanContext().spanId)
        .flatMap((child) => linesOf(child).map((line) => `  ${line}`)),
    ];
    this.traces.delete(traceId);
    console.log(linesOf(top).join("\n"));
  }

  async forceFlush(): Promise<void> {}
  async shutdown(): Promise<void> {}
}

/** From now on, each of the application's requests has a trace, with a span for each build. */
export function printTraces(app: FastifyInstance, registry: Registry): void {
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [new TracePrinter()] }));
  instrument(registry);
  app.addHook("preHandler", (request, reply, done) => {
    trace.getTracer("shop").startActiveSpan(`${request.method} ${request.routeOptions.url ?? "unknown"}`, (span) => {
      reply.raw.once("close", () => span.end());
      done();
    });
  });
}
