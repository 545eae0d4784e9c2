import { Ban, CircleCheck, CircleX, LoaderCircle, TriangleAlert } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Health } from '../../../src/cells/status/contract.js';
import type { RunStatus } from '../../../src/modules/records/run-record.js';

export type Tone = 'good' | 'warn' | 'bad' | 'info' | 'plain';

const statuses = {
  ok: { tone: 'good', Icon: CircleCheck, text: 'Healthy' },
  success: { tone: 'good', Icon: CircleCheck, text: 'Success' },
  warning: { tone: 'warn', Icon: TriangleAlert, text: 'Warning' },
  failed: { tone: 'bad', Icon: CircleX, text: 'Failed' },
  interrupted: { tone: 'bad', Icon: Ban, text: 'Interrupted' },
  cancelled: { tone: 'plain', Icon: Ban, text: 'Cancelled' },
  running: { tone: 'info', Icon: LoaderCircle, text: 'Running' },
} as const;

export function Badge({ tone, children }: { tone: Tone; children: ReactNode }) {
  return <span className={`badge ${tone}`}>{children}</span>;
}

export function StatusBadge({ status, text }: { status: RunStatus | Health; text?: string }) {
  const look = statuses[status];
  return (
    <Badge tone={look.tone}>
      <look.Icon size={13} className={status === 'running' ? 'spin' : undefined} />
      {text ?? look.text}
    </Badge>
  );
}

export function StatusIcon({ status, size = 15 }: { status: RunStatus | Health; size?: number }) {
  const { tone, Icon, text } = statuses[status];
  return <Icon size={size} className={`status ${tone}`} role="img" aria-label={text} />;
}
