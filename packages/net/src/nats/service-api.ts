import { createHash } from 'node:crypto';
import type { Msg } from '@nats-io/transport-node';
import { parseAddress } from '../address.js';
import type { Node } from './node.js';
import { hostedCells } from './offer.js';
import type { Interest } from './session.js';
import { QUEUE_GROUP } from './subjects.js';

const VERBS = ['PING', 'INFO', 'STATS'] as const;
type Verb = (typeof VERBS)[number];

/** Where NATS's tools ask all services, those of one cell, or the one on one node. */
export function serviceSubject(verb: Verb, cell?: string, node?: string): string {
  return [`$SRV.${verb}`, ...[cell, node].flatMap((name) => (name ? toName(name) : []))].join('.');
}

/** Shows each cell as a service in NATS's service API, which `nats micro` reads. */
export function serviceInterests(node: Node): Interest[] {
  const cells = hostedCells(node.offer);
  const started = new Date().toISOString();
  const interest = (verb: Verb, subject: string, asked: string[], after?: Interest): Interest => ({
    subject,
    optional: true,
    after,
    receive({ reply = '' }: Msg) {
      node.subjects.checkReply(reply);
      for (const cell of asked) {
        node.connection.publish(
          reply,
          Buffer.from(JSON.stringify(describe(node, verb, cell, started))),
        );
      }
    },
  });
  if (cells.length === 0) return [];
  const first = interest('PING', serviceSubject('PING'), cells);
  return VERBS.flatMap((verb) => [
    verb === 'PING' ? first : interest(verb, serviceSubject(verb), cells, first),
    ...cells.flatMap((cell) => [
      interest(verb, serviceSubject(verb, cell), [cell], first),
      interest(verb, serviceSubject(verb, cell, node.name), [cell], first),
    ]),
  ]);
}

function describe(node: Node, verb: Verb, cell: string, started: string): object {
  const identity = {
    type: `io.nats.micro.v1.${verb.toLowerCase()}_response`,
    name: toName(cell),
    id: toName(node.name),
    // That of the messages: a cell has none of its own.
    version: '1.0.0',
    metadata: { cell, node: node.name },
  };
  if (verb === 'PING') return identity;
  const addresses = [...node.offer.addresses].filter((each) => parseAddress(each)[0] === cell);
  const endpoints = addresses.map((address) => {
    const [, service] = parseAddress(address);
    const subject = node.subjects.call(cell, service);
    const endpoint = { name: toName(service), subject, queue_group: QUEUE_GROUP };
    if (verb === 'INFO') return { ...endpoint, metadata: { address } };
    const { handled, failed, refused, running, queued, duration } =
      node.dispatcher.stats.of(address);
    const nanoseconds = Math.round((duration?.sum ?? 0) * 1e9);
    return {
      ...endpoint,
      num_requests: handled + refused,
      num_errors: failed + refused,
      last_error: '',
      processing_time: nanoseconds,
      average_processing_time: Math.round(nanoseconds / (duration?.count || 1)),
      data: { refused, running, queued },
    };
  });
  if (verb === 'STATS') return { ...identity, started, endpoints };
  return { ...identity, description: `The cell ${cell}`, endpoints };
}

/** The API allows fewer signs than a cell's name may have. A hash keeps changed names apart. */
function toName(name: string): string {
  const plain = name.replace(/[^\w-]/g, '_');
  if (plain === name) return name;
  return `${plain}-${createHash('sha256').update(name).digest('hex').slice(0, 6)}`;
}
