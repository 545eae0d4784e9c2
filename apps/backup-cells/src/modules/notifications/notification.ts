import { messageOf } from '../errors/failure.js';
import type { HookEvent } from '../records/hook-event.js';
import { headline, summary } from '../records/summary.js';
import type { Piece } from '../templates/execute.js';
import { render, textOf } from '../templates/template.js';
import type { Surroundings } from '../templates/variables.js';

/** A notice as the outbox stores it. It names its destination, whose secrets stay in the config. */
export interface Notice {
  version: 1;
  name: string;
  title: string;
  /** The user gave a title, so it is shown even where the service has no place for one. */
  hasOwnTitle: boolean;
  message: Piece[];
  event: HookEvent;
}

export interface Wording {
  title?: string;
  message?: string;
}

/** A template that fails on this event gives way to the default, so that the news still goes out. */
export function composeNotice(
  name: string,
  wording: Wording,
  event: HookEvent,
  surroundings: Surroundings,
): Notice {
  const notice = { version: 1, name, event } as const;
  const filled = (template: string | undefined) => {
    const pieces = template ? render(template, event, surroundings) : [];
    return textOf(pieces).trim() ? pieces : undefined;
  };
  try {
    const title = filled(wording.title);
    return {
      ...notice,
      title: title ? textOf(title).replace(/\s+/g, ' ').trim() : headline(event),
      hasOwnTitle: title !== undefined,
      message: filled(wording.message) ?? [{ text: summary(event), isData: true }],
    };
  } catch (error) {
    const text = `${summary(event)}\nThis is the default text, because of ${messageOf(error)}`;
    return {
      ...notice,
      title: headline(event),
      hasOwnTitle: false,
      message: [{ text, isData: true }],
    };
  }
}

/** Why a notice was not delivered, and whether trying again can help. */
export class Undelivered extends Error {
  constructor(
    message: string,
    readonly kind: 'down' | 'limited' | 'refused',
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }
}
