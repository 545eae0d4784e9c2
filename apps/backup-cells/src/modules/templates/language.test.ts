import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { execute } from './execute.js';
import { TemplateError } from './lexer.js';
import { parse } from './parser.js';
import { textOf } from './template.js';
import { durationValue, timeValue } from './time.js';
import { Callable, Struct } from './values.js';

const data = new Struct('data', {
  Name: 'héllo "w"<b>',
  Empty: '',
  N: 42n,
  Zero: 0n,
  F: 2.5,
  Yes: true,
  No: false,
  List: ['a', 'b', 'c'],
  None: [],
  Map: new Map([
    ['z', '1'],
    ['a', '2'],
  ]),
  Plan: new Struct('plan', { Id: 'docs', Size: 1234567n }),
  When: timeValue(new Date('2026-03-05T14:07:09Z'), 0),
  Took: durationValue(3_723_500),
  Twice: new Callable(['string'], (text) => text + text),
});
const run = (source) => textOf(execute(parse(source), data));

// Each output is what Go's text/template gives for the same data.
it.each([
  [
    '{{ .Plan.Id }} {{ $.N }} {{ .F }} {{ .Yes }} {{ .List }} {{ .Map }} {{ .Plan }}',
    'docs 42 2.5 true [a b c] map[a:2 z:1] {docs 1234567}',
  ],
  [
    '{{ .Twice "ab" }} {{ "c" | .Twice | .Twice }} {{ (.Plan).Id }} {{ .Twice (.Twice .Plan.Id) | len }}',
    'abab cccc docs 16',
  ],
  ['{{ if .Empty }}a{{ else if .Zero }}b{{ else if .List }}c{{ else }}d{{ end }}', 'c'],
  [
    '{{ with .Plan }}{{ .Id }}{{ $.N }}{{ end }}{{ with .None }}x{{ else }}{{ .N }}{{ end }}',
    'docs4242',
  ],
  [
    '{{ range $i, $e := .List }}{{ if $i }}, {{ end }}{{ $i }}={{ $e }}{{ . }}{{ end }}',
    '0=aa, 1=bb, 2=cc',
  ],
  [
    '{{ range $k, $v := .Map }}{{ $k }}{{ $v }}{{ end }}{{ range .None }}x{{ else }}none{{ end }}',
    'a2z1none',
  ],
  ['{{ range .List }}{{ if eq . "a" }}{{ continue }}{{ end }}{{ . }}{{ break }}{{ end }}', 'b'],
  ['{{ $a := 1 }}{{ if true }}{{ $a = 2 }}{{ $a := 3 }}{{ $a }}{{ end }}{{ $a }}', '32'],
  ['a  {{- 1 -}}  b {{-3}} {{- /* note }} */ -}} c {{/**/}} d', 'a1b -3c  d'],
  [
    '{{ eq .N 1 42 }} {{ ne .Name "" }} {{ lt "a" "b" }} {{ le 2 2 }} {{ gt .F 2.6 }} {{ ge .N 43 }} {{ gt .Took 1000000000 }}',
    'true true true true false false true',
  ],
  [
    '{{ and 1 0 2 }} {{ or .Empty "b" }} {{ not .None }} {{ and .No (index .List 9) }} {{ 0 | or 0 }}',
    '0 b true false 0',
  ],
  [
    '{{ len .Name }} {{ index .List 1 }} {{ index .Map "z" }} {{ slice .Plan.Id 1 3 }} {{ slice .List 1 }}',
    '13 b 1 oc [b c]',
  ],
  ['{{ print 1 2 "a" 3 "b" "c" }}{{ println 1 "a" }}', '1 2a3bc1 a\n'],
  [
    '{{ 0x1f }} {{ 010 }} {{ 1_000 }} {{ \'a\' }} {{ 1e6 }} {{ 123456.0 }} {{ 0.00001 }} {{ "\\u00e9\\xc3\\xa9\\101" }} {{ `\\n` }}',
    '31 8 1000 97 1e+06 123456 1e-05 ééA \\n',
  ],
  [
    '{{ printf "%5d|%-5d|%05d|%+d|%x|%#x|%b|%c|%%" 42 42 -42 42 255 255 5 65 }}',
    '   42|42   |-0042|+42|ff|0xff|101|A|%',
  ],
  [
    '{{ printf "%.2f|%8.1f|%.0f|%.2f|%e|%g|%.3g" 1.005 .F .F 0.125 1234.5 .F 1234.5 }}',
    '1.00|     2.5|2|0.12|1.234500e+03|2.5|1.23e+03',
  ],
  [
    '{{ printf "%s|%.2s|%7.3s|%q|%x|%v|%t|%s" "a" .Name .Name "a\\"\\n" "hi" .List .Yes .Took }}',
    'a|hé|    hél|"a\\"\\n"|6869|[a b c]|true|1h2m3.5s',
  ],
  [
    '{{ printf "%d" "a" }} {{ printf "%s %s" "a" }} {{ printf "" "a" }}',
    '%!d(string=a) a %!s(MISSING) %!(EXTRA string=a)',
  ],
  [
    '{{ html .Name }} {{ js .Name }} {{ urlquery .Name }}',
    'héllo &#34;w&#34;&lt;b&gt; héllo \\"w\\"\\u003Cb\\u003E h%C3%A9llo+%22w%22%3Cb%3E',
  ],
  [
    '{{ .When }} {{ .When.Unix }} {{ .Took }} {{ .Took.Seconds }}',
    '2026-03-05 14:07:09 +0000 UTC 1772719629 1h2m3.5s 3723.5',
  ],
  [
    '{{ .When.Format "Month: Jan January, Mon Monday _2 02/01/06 2006 15:04:05.000 3PM MST Z07:00 -0700" }}',
    'Month: Mar March, Thu Thursday  5 05/03/26 2026 14:07:09.000 2PM UTC Z +0000',
  ],
])('renders %j as Go does', (source, output) => {
  expect(run(source)).toBe(output);
});

it.each([
  ['{{ with .Empty }}a{{ else with .Plan }}{{ .Id }}{{ end }}', 'docs'],
  ['{{ slice .Empty 0 8 }}', ''],
  ['{{ lt .F .N }}', 'true'],
  ['{{ .Map.absent }}', ''],
])('renders %j', (source, output) => {
  expect(run(source)).toBe(output);
});

it('formats a time in a zone', () => {
  const time = timeValue(new Date('2026-01-01T02:00:00Z'), -210);
  expect(time.scalar.value).toBe('2025-12-31T22:30:00-03:30');
});

it.each([
  ['a\n{{ .Name', 'line 2: a {{ is not closed'],
  ['{{ if .Yes }}\n\n', 'line 1: this {{ if }} has no {{ end }}'],
  ['{{ end }}', 'this {{ end }} has no if, with or range'],
  ['{{ if 1 }}{{ else }}{{ else }}{{ end }}', 'only one plain {{ else }}'],
  ['{{ }}', 'a value is missing'],
  ['{{ "a }}', 'a " is not closed'],
  ['{{ (len .Name }}', '")" is missing'],
  ["{{ printf 'ab' }}", 'Put text in double quotes'],
  ['{{ "\\q" }}', 'is not an escape'],
  ['{{ 12ab }}', '12ab is not a number'],
  ['{{/* a', 'a comment is not closed'],
  ['{{ break }}', 'must be inside a range'],
  ['{{ if 1 }}{{ $a := 1 }}{{ end }}{{ $a }}', '$a is not set here'],
  ['{{ prntf "" }}', 'Did you mean "printf"?'],
  ['{{ Name }}', 'Did you mean ".Name"?'],
  ['{{ define "a" }}{{ end }}', '{{ define }} is not supported'],
  ['\n\n{{ .Plan.ID }}', 'line 3: plan has no field .ID. Did you mean "Id"?'],
  ['{{ .Name 1 }}', '.Name is no function'],
  ['{{ .Twice }}', '.Twice takes 1 argument, not 0'],
  ['{{ .Twice 1 }}', '.Twice needs string, not int'],
  ['{{ eq .Name 1 }}', 'string cannot be compared with int'],
  ['{{ range .Name }}{{ end }}', 'range needs a list'],
  ['{{ index .List 3 }}', 'the list has no item 3'],
  ['{{ .constructor }}', 'has no field .constructor'],
  ['{{ .Name.length }}', 'has no field .length'],
  ['{{ .Plan.members }}', 'has no field .members'],
])('refuses %j', (source, message) => {
  expect(() => run(source)).toThrow(message);
});

it.each([
  ['length', 'x'.repeat(16_385), '16384 characters at most'],
  ['blocks', '{{if 1}}'.repeat(51), 'nest 50 deep'],
  ['brackets', `{{${'('.repeat(10_000)}}}`, 'nest 50 deep'],
  ['loops', '{{range $.List}}'.repeat(40) + '{{end}}'.repeat(40), 'too much work'],
  ['doubling', `{{$a := .Name}}${'{{$a = print $a $a}}'.repeat(60)}`, 'too much work'],
  [
    'output',
    `${'{{range $.List}}'.repeat(7)}${'x'.repeat(1000)}${'{{end}}'.repeat(7)}`,
    'the output is over',
  ],
  ['width', '{{printf "%999999999d" 1}}', 'pads to 1000'],
])('limits %s', (_, source, message) => {
  expect(() => run(source)).toThrow(message);
});

describe('the parser', () => {
  const settings = { seed: 7, numRuns: 500 };
  const text = fc.string({ unit: 'grapheme' }).filter((each) => !each.includes('{'));

  it('leaves text with no action as it is', () => {
    fc.assert(
      fc.property(text, (each) => run(each) === each),
      settings,
    );
  });

  it('reads back any quoted text', () => {
    const tricky = fc.string({
      unit: fc.constantFrom('"', '\\', '}}', '{{', '-', ' ', '\n', '\0', '😀', '/*', '`'),
    });
    fc.assert(
      fc.property(tricky, (each) => run(`{{ ${JSON.stringify(each)} }}`) === each),
      settings,
    );
  });

  it('trims the space next to a mark, and nothing else', () => {
    const space = fc.string({ unit: fc.constantFrom(' ', '\t', '\r', '\n') });
    fc.assert(
      fc.property(
        space,
        space,
        (a, b) => run(`\u00A0${a}{{- -1 -}}${b}\u00A0`) === '\u00A0-1\u00A0',
      ),
      settings,
    );
  });

  it('renders any tree of blocks as the tree itself says', () => {
    const { list } = fc.letrec((tie) => ({
      list: fc
        .array(tie('node'), { maxLength: 3 })
        .map((nodes) => [0, 1].map((i) => nodes.map((node) => node[i]).join(''))),
      node: fc.oneof(
        { maxDepth: 4 },
        text.map((each) => [each, each]),
        fc.integer().map((n) => [`{{(${n}) | print}}`, String(n)]),
        fc
          .tuple(fc.constantFrom('if', 'with'), fc.boolean(), tie('list'), tie('list'))
          .map(([word, truth, a, b]) => [
            `{{${word} ${truth}}}${a[0]}{{else}}${b[0]}{{end}}`,
            (truth ? a : b)[1],
          ]),
        tie('list').map(([source, output]) => [
          `{{range $.List}}${source}{{end}}`,
          output.repeat(3),
        ]),
      ),
    }));
    fc.assert(
      fc.property(list, ([source, output]) => run(source) === output),
      settings,
    );
  });

  it('meets any soup of tokens with output or with an error that names a line', () => {
    const tokens =
      '{{ }} {{- -}} if else end range with break ( ) | , := = $ $a . .List .Name len and 1 -2.5 "s" " ` \' /* */ nil \\ "\\U000FFFFF" "\\U0011FFFF"';
    const soup = fc.array(fc.constantFrom(...tokens.split(' '), ' ', ' ', '\n'), { maxLength: 12 });
    fc.assert(
      fc.property(soup, (parts) => {
        try {
          run(`{{ ${parts.join('')} }}`);
        } catch (error) {
          expect(error).toBeInstanceOf(TemplateError);
          expect(error.message).toMatch(/^template line \d+: /);
          expect(error.message).not.toMatch(/undefined|is not a function/);
        }
      }),
      { ...settings, numRuns: 2000 },
    );
  });
});
