// The real OpenTelemetry SDK, with all that it exports kept in memory.

import { context } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { MeterProvider, MetricReader, type MetricData } from "@opentelemetry/sdk-metrics";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
  type SpanProcessor,
} from "@opentelemetry/sdk-trace-base";

context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());

class Reader extends MetricReader {
  protected async onForceFlush() {}
  protected async onShutdown() {}
}

/** With `hooks`, spans go to those and are not exported. */
export function startSdk(hooks?: Pick<SpanProcessor, "onStart" | "onEnd">) {
  const [exporter, reader] = [new InMemorySpanExporter(), new Reader()];
  const processor = Object.assign(new SimpleSpanProcessor(exporter), hooks);
  const tracerProvider = new BasicTracerProvider({ spanProcessors: [processor] });
  const meterProvider = new MeterProvider({ readers: [reader] });
  const tracer = tracerProvider.getTracer("application");
  const spans = () => exporter.getFinishedSpans();
  const pathTo = (id: string | undefined): string[] => {
    const span = spans().find((each) => each.spanContext().spanId === id);
    return span ? [...pathTo(span.parentSpanContext?.spanId), span.name] : [];
  };
  async function collect(): Promise<MetricData[]> {
    const { resourceMetrics, errors } = await reader.collect();
    if (errors.length > 0) throw errors[0];
    return resourceMetrics.scopeMetrics.flatMap(({ metrics }) => metrics);
  }
  return {
    providers: { tracerProvider, meterProvider },
    tracer,
    reader,
    spans,
    collect,
    /** Each span that has ended, after the names of those above it. */
    paths: () =>
      spans()
        .map((span) => pathTo(span.spanContext().spanId).join(" > "))
        .sort(),
    inSpan: <T>(name: string, work: () => T) =>
      tracer.startActiveSpan(name, async (span) => {
        try {
          return await work();
        } finally {
          span.end();
        }
      }),
    /** One metric's values, by slot. */
    metric: async (name: string) => {
      const { dataPoints = [] } =
        (await collect()).find(({ descriptor }) => descriptor.name === `typeslot.${name}`) ?? {};
      return Object.fromEntries(
        dataPoints.map(({ attributes, value }) => [String(attributes["typeslot.slot"]), value]),
      );
    },
  };
}
