import { describe, expect, it } from 'vitest';
import { aRun, stats } from '../../../test/audit-runs.js';
import { csvHeader, csvLine } from './csv.js';

describe('a run as CSV', () => {
  const errorCell = (error) => /,,(.*),,,,,,,\r\n$/s.exec(csvLine(aRun({ error })))[1];

  it('has a cell for each column', () => {
    const run = aRun({
      id: 'r1',
      started_at: '2024-01-01T00:00:00.000Z',
      details: { sound: true, stats: stats() },
    });
    expect(csvHeader + csvLine(run)).toBe(
      'id,operation,plan,repository,host,status,started_at,finished_at,snapshot_id,error,error_code,warnings,summary,sound,files,bytes,added_bytes\r\n' +
        'r1,backup,docs,local,test-host,success,2024-01-01T00:00:00.000Z,2024-01-01T00:00:00.500Z,,,,,,true,3,2048,100\r\n',
    );
  });

  it.each([
    ['a-b=c', 'a-b=c'],
    ['a, "b"\nc', '"a, ""b""\nc"'],
    ['=1+1', "'=1+1"],
    ['+1', "'+1"],
    ['-1', "'-1"],
    ['@SUM(A1)', "'@SUM(A1)"],
    ['  =1', `"'  =1"`],
    ['\t=1', `"'\t'=1"`],
    ['a;=1', `"a;'=1"`],
    ['\x1b[2J', '\uFFFD[2J'],
  ])('writes %j as %j', (text, cell) => expect(errorCell(text)).toBe(cell));
});
