import type { z } from 'zod';
import { tagField } from './backup.js';
import type { Fields } from './fields.js';
import { retentionSettings } from './forget.js';

export function copySettings(f: Fields) {
  const copy = f.section({
    to: f.repositoryName().describe('The repository that gets the copies.'),
    from: f.repositoryName().optional().describe("Default: the plan's first repository."),
    tags: f.list(tagField(f)).default([]).describe('Copy only snapshots with one of these tags.'),
    retention: retentionSettings(f).optional().describe('Which copies stay. Default: all.'),
  });
  return {
    copy: f.sections(copy).default([]).describe("Mirrors of the plan's snapshots."),
  };
}

export function checkCopies(plan: Record<string, unknown>, context: z.RefinementCtx): void {
  const { repository, copy } = plan;
  if (!Array.isArray(repository) || !Array.isArray(copy)) return;
  // A repository has one policy for a plan, so it cannot hold both backups and copies of it.
  const used: unknown[] = [...repository];
  copy.forEach((mirror: { to?: unknown; from?: unknown } | null, index) => {
    const refuse = (key: string, message: string) =>
      context.addIssue({ code: 'custom', path: ['copy', index, key], message });
    if (typeof mirror?.to !== 'string') return;
    if (typeof mirror.from === 'string' && !used.includes(mirror.from)) {
      refuse('from', "must be one of the plan's repositories, or an earlier copy.");
    }
    if (used.includes(mirror.to)) refuse('to', 'already holds this plan. Name another repository.');
    used.push(mirror.to);
  });
}
