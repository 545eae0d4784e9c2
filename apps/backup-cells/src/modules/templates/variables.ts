import type { HookEvent } from '../records/hook-event.js';
import type { BackupStats } from '../records/run-record.js';
import { headline, summary } from '../records/summary.js';
import { fixed } from './printf.js';
import { shellEscape } from './shell.js';
import { durationValue, timeValue } from './time.js';
import { Callable, scalarOf, show, Struct, toJson, type Value } from './values.js';

/** The little of the config that a template may see. */
export interface PlanContext {
  location: string;
  paths: readonly string[];
  excludes: readonly string[];
}

/** What a template can reach: a copy, made field by field, under Backrest's names. */
export function variablesOf(event: HookEvent, context: PlanContext): Struct {
  const stats = event.run?.details.stats;
  return new Struct('event', {
    Event: `CONDITION_${event.condition.toUpperCase()}`,
    Task: taskOf(event),
    Repo: new Struct('repository', { Id: event.repository ?? '', Uri: context.location }),
    Plan: new Struct('plan', {
      Id: event.plan ?? '',
      Repo: event.repository ?? '',
      Paths: [...context.paths],
      Excludes: [...context.excludes],
    }),
    SnapshotId: event.snapshot_id ?? '',
    SnapshotStats: stats ? statsValue(stats, event.snapshot_id) : null,
    CurTime: timeValue(new Date(event.time)),
    Duration: durationValue(Math.round(event.duration * 1000)),
    Error: event.error ?? '',
    Condition: event.condition,
    Host: event.host,
    RunId: event.id,
    Operation: event.operation ?? '',
    Pipeline: event.pipeline ?? '',
    Status: event.status ?? '',
    Warnings: [...event.warnings],
    Message: event.message ?? '',
    Fields: new Map(Object.entries(event.fields).map(([key, value]) => [key, fieldValue(value)])),
    Headline: new Callable([], () => headline(event)),
    Summary: new Callable([], () => summary(event)),
    ...functions,
  });
}

const functions = {
  EventName: new Callable(['string'], (event: string) => {
    const name = event.toLowerCase().replace(/^condition_/, '');
    return name === 'any_error' ? 'error' : name.replaceAll('_', ' ');
  }),
  IsError: new Callable(['string'], (event: string) => /(_error|overdue)$/i.test(event)),
  FormatTime: new Callable(['time'], scalarOf),
  FormatDuration: new Callable(['duration'], show),
  FormatSizeBytes: new Callable(['int or float'], (bytes: bigint | number) => {
    const units = ['B', 'KB', 'MB', 'GB', 'TB', 'PB'];
    let size = Number(bytes);
    for (; size > 1000 && units.length > 1; size /= 1000) units.shift();
    return `${fixed(size, 3)} ${units[0]}`;
  }),
  ShellEscape: new Callable(['string'], shellEscape),
  JsonMarshal: new Callable(['any'], toJson),
};

function taskOf({ operation, pipeline, condition, plan, repository }: HookEvent): string {
  const what = operation ?? (pipeline ? `pipeline "${pipeline}"` : condition);
  if (plan) return `${what} for plan "${plan}"`;
  return repository ? `${what} for repository "${repository}"` : what;
}

function fieldValue(value: string | number | boolean | null): Value {
  return typeof value === 'number' && Number.isInteger(value) ? BigInt(value) : (value ?? '');
}

function statsValue(stats: BackupStats, snapshot: string | null): Struct {
  const { total_duration, ...counts } = stats;
  const pascal = (key: string) => key.replace(/(?:^|_)(.)/g, (_, c: string) => c.toUpperCase());
  return new Struct('statistics', {
    ...Object.fromEntries(
      Object.entries(counts).map(([key, amount]) => [pascal(key), BigInt(Math.round(amount))]),
    ),
    TotalDuration: total_duration,
    SnapshotId: snapshot ?? '',
  });
}
