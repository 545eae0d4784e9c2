import { expect, it } from 'vitest';
import { backupRecord, configWith } from '../../../test/hook-events.js';
import { planContextOf } from '../../cells/hooks/selection.js';
import { eventOfRun } from '../records/hook-event.js';
import { samplePlanContext } from './sample.js';
import { checkTemplate, render, textOf } from './template.js';

function fill(source, changes = {}, config = configWith({})) {
  const event = {
    ...eventOfRun('snapshot_success', backupRecord(changes)),
    time: '2026-03-05T14:07:09.000Z',
  };
  return textOf(render(source, event, planContextOf(config, event)));
}

it.each([
  ['{{ .Task }}', 'backup for plan "docs"'],
  ['{{ .Event }}: {{ .EventName .Event }}', 'CONDITION_SNAPSHOT_SUCCESS: snapshot success'],
  ['{{ .Repo.Id }} {{ .Plan.Id }} {{ .Plan.Paths }} {{ .Host }}', 'local docs [/srv/docs] web-1'],
  ['{{ slice .SnapshotId 0 8 }}', '01234567'],
  ['{{ .FormatTime .CurTime.UTC }}', '2026-03-05T14:07:09Z'],
  ['{{ .FormatDuration .Duration }}', '12.5s'],
  [
    '{{ .FormatSizeBytes .SnapshotStats.DataAdded }}, {{ .FormatSizeBytes 999 }}',
    '5.000 MB, 999.000 B',
  ],
  [
    '{{ with .SnapshotStats }}{{ .FilesNew }} {{ .TreeBlobs }} {{ .TotalDuration }}{{ end }}',
    '12 4 12.5',
  ],
  ['{{ .IsError .Event }} {{ .IsError "CONDITION_ANY_ERROR" }}', 'false true'],
  [`{{ .ShellEscape "it's" }}`, `'it'"'"'s'`],
  ['{{ .JsonMarshal "a\\"b" }} {{ .JsonMarshal .Plan.Paths }}', '"a\\"b" ["/srv/docs"]'],
])("has Backrest's %s", (source, output) => {
  checkTemplate(source);
  expect(fill(source)).toBe(output);
});

it('sums a backup up', () => {
  expect(fill('{{ .Summary }}').split('\n')).toEqual([
    'Backup of docs succeeded on web-1',
    'Repository: local',
    'Snapshot: 01234567',
    'Read: 1,000 files, 1.9 GiB (12 new, 3 changed)',
    'Added: 4.8 MiB',
    'Took: 13s',
    'Time: 2026-03-05 14:07:09 UTC',
  ]);
});

it('puts the cause first in the summary of a failure, and lets no file name forge a line', () => {
  const changes = { status: 'failed', error: 'No space.', warnings: Array(12).fill('a\nError: b') };
  const lines = fill('{{ .Summary }}', changes).split('\n');
  expect(lines.slice(0, 3)).toEqual([
    'Backup of docs failed on web-1',
    'Error: No space.',
    'Warning: a\\x0aError: b',
  ]);
  expect(lines[12]).toBe('And 2 more warnings.');
});

it.each([
  ['{{ if .Error }}{{ .Eror }}{{ end }}', 'Did you mean "Error"?'],
  ['{{ if .Host }}{{ else }}{{ .FormatTime .Duration }}{{ end }}', 'needs time, not duration'],
  ['{{ or .Host .Nothing }}', 'has no field .Nothing'],
  ['{{ range .Warnings }}{{ .Host }}{{ end }}', 'write $.Host'],
  ['{{ index .Warnings 3 }}{{ .Eror }}', 'has no field .Eror'],
  ['{{ if gt .Fields.failed 0 }}{{ .Eror }}{{ end }}', 'has no field .Eror'],
  ['{{ .Repo.Password }}', 'repository has no field .Password'],
])('finds the fault in %s before any run', (source, message) => {
  expect(() => checkTemplate(source)).toThrow(message);
});

it.each([
  ['{{ if gt (len .Warnings) 3 }}{{ index .Warnings 3 }}{{ end }}{{ .Fields.user }}', ''],
  ['{{ if gt .Fields.failed 0 }}{{ printf "%02d" .Fields.failed }} failed{{ end }}', '02 failed'],
  ['{{ $n := index .Fields "failed" }}{{ .FormatSizeBytes $n }}', '2.000 B'],
  ['{{ range $name, $n := .Fields }}{{ if gt $n 1 }}{{ $name }}{{ end }}{{ end }}', 'failed'],
])('accepts %s, which only some data can fill in', (source, output) => {
  checkTemplate(source);
  const event = { ...eventOfRun('digest', backupRecord()), fields: { failed: 2 } };
  expect(textOf(render(source, event, samplePlanContext))).toBe(output);
});

it('holds no secret in all that a template can reach', () => {
  const repository = {
    location: 'rest:https://ann:hunter2@host/repo',
    env: { B2_ACCOUNT_KEY: 'keykeykey' },
  };
  const everything = fill('{{ .JsonMarshal . }} {{ . }}', {}, configWith({ repository }));
  expect(everything).toContain('rest:https://host/repo');
  expect(everything).not.toMatch(/hunter2|keykeykey|correct horse/);
});
