import { messageOf } from '../errors/failure.js';
import type { HookEvent } from '../records/hook-event.js';
import { headline, summary } from '../records/summary.js';
import type { Piece } from '../templates/execute.js';
import { render, textOf } from '../templates/template.js';
import type { PlanContext } from '../templates/variables.js';

/** A notification as the outbox stores it. It names its destination, whose secrets stay in the config. */
export interface Notification {
  version: 1;
  name: string;
  title: string;
  /** The user gave a title, so it is shown even where the service has no place for one. */
  hasOwnTitle: boolean;
  message: Piece[];
  event: HookEvent;
}

export interface Templates {
  title?: string;
  message?: string;
}

/** A template that fails on this event gives way to the default, so that the news still goes out. */
export function composeNotification(
  name: string,
  templates: Templates,
  event: HookEvent,
  context: PlanContext,
): Notification {
  const notification = { version: 1, name, event } as const;
  const filled = (template: string | undefined) => {
    const pieces = template ? render(template, event, context) : [];
    return textOf(pieces).trim() ? pieces : undefined;
  };
  try {
    const title = filled(templates.title);
    return {
      ...notification,
      title: title ? textOf(title).replace(/\s+/g, ' ').trim() : headline(event),
      hasOwnTitle: title !== undefined,
      message: filled(templates.message) ?? [{ text: summary(event), isData: true }],
    };
  } catch (error) {
    const text = `${summary(event)}\nThis is the default text, because of ${messageOf(error)}`;
    return {
      ...notification,
      title: headline(event),
      hasOwnTitle: false,
      message: [{ text, isData: true }],
    };
  }
}

/** Why a notification was not delivered, and whether trying again can help. */
export class Undelivered extends Error {
  constructor(
    message: string,
    readonly kind: 'down' | 'limited' | 'refused',
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }
}
