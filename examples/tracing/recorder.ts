import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { traceCells } from './spans.js';

export interface Recorded {
  id: string;
  parent: string | undefined;
  trace: string;
  label: string;
}

/** Keeps spans in memory, and returns their reader. A real program exports them to a collector. */
export function recordSpans(process: string): () => Recorded[] {
  const exporter = new InMemorySpanExporter();
  const provider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  traceCells(provider.getTracer('cells'));
  return () =>
    exporter.getFinishedSpans().map((span) => ({
      id: span.spanContext().spanId,
      parent: span.parentSpanContext?.spanId,
      trace: span.spanContext().traceId,
      label: `${span.name}: ${String(span.attributes['cellwork.status'])} (${process} process)`,
    }));
}
