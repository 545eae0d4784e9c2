import { tracingChannel } from 'node:diagnostics_channel';
import type { TraceMessage } from '@cellwork/net';
import {
  defaultTextMapGetter,
  defaultTextMapSetter,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
  type Tracer,
} from '@opentelemetry/api';
import { W3CTraceContextPropagator } from '@opentelemetry/core';

const w3c = new W3CTraceContextPropagator();

/** Opens a span for each send and each handler of this process. */
export function traceCells(tracer: Tracer): void {
  for (const [step, kind] of [
    ['send', SpanKind.CLIENT],
    ['handle', SpanKind.SERVER],
  ] as const) {
    const spans = new WeakMap<TraceMessage, Span>();
    const channel = tracingChannel<unknown, TraceMessage>(`cellwork.net.${step}`);

    channel.start.subscribe((data) => {
      const message = data as TraceMessage;
      const parent = w3c.extract(ROOT_CONTEXT, message, defaultTextMapGetter);
      const span = tracer.startSpan(`${step} ${message.name}`, { kind }, parent);
      spans.set(message, span);
      // Sets message.traceparent, which makes this span the parent of what follows.
      w3c.inject(trace.setSpan(parent, span), message, defaultTextMapSetter);
    });

    channel.asyncEnd.subscribe((data) => {
      const message = data as TraceMessage;
      const span = spans.get(message);
      if (!message.irs?.ok) span?.setStatus({ code: SpanStatusCode.ERROR });
      span?.setAttribute('cellwork.status', message.irs?.status ?? 500).end();
    });
  }
}
