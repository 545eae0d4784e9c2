import { exponential, kindOf, scalarOf, show, Struct, typeOf, type Value } from './values.js';

const maxWidth = 1000;
const maxPrecision = 60;
const radixes: Record<string, number> = { d: 10, v: 10, x: 16, X: 16, o: 8, b: 2 };
const goTypes: Record<string, string> = { float: 'float64' };

interface Directive {
  flags: string;
  width: number;
  precision: number | undefined;
  verb: string;
}

/** Go's fmt.Sprintf, for the verbs v, s, q, t, c, d, x, X, o, b, f, e and g. */
export function printf(format: string, ...args: Value[]): string {
  let used = 0;
  const text = format.replace(
    /%([-+0 #]*)(\d*)(?:\.(\d*))?(.?)/gsu,
    (_, flags: string, width: string, precision: string | undefined, verb: string) => {
      if (verb === '%') return '%';
      if (verb === '') return '%!(NOVERB)';
      if (verb === '*' || verb === '[') throw new Error(`printf does not support "${verb}".`);
      if (Number(width) > maxWidth) throw new Error(`printf pads to ${maxWidth} at most.`);
      if (used >= args.length) return `%!${verb}(MISSING)`;
      return formatValue(args[used++]!, {
        flags,
        width: Number(width),
        precision: precision === undefined ? undefined : Number(precision),
        verb,
      });
    },
  );
  return used < args.length ? `${text}%!(EXTRA ${args.slice(used).map(typed).join(', ')})` : text;
}

function typed(value: Value): string {
  return value === null ? '<nil>' : `${goTypes[kindOf(value)] ?? typeOf(value)}=${show(value)}`;
}

function formatValue(given: Value, directive: Directive): string {
  const { verb } = directive;
  if (Array.isArray(given)) return `[${given.map((v) => formatValue(v, directive)).join(' ')}]`;
  const isText = given instanceof Struct && 'vsq'.includes(verb);
  const value = isText ? show(given) : scalarOf(given);
  let text: string | undefined;
  if (typeof value === 'string') text = formatString(value, directive);
  else if (typeof value === 'bigint') text = formatInteger(value, directive);
  else if (typeof value === 'number') text = formatFloat(value, directive);
  else if (verb === 'v' || (verb === 't' && typeof value === 'boolean')) {
    text = pad(show(value), directive);
  }
  return text ?? `%!${verb}(${typed(given)})`;
}

function formatString(whole: string, directive: Directive): string | undefined {
  const { verb, precision } = directive;
  const text = precision === undefined ? whole : Array.from(whole).slice(0, precision).join('');
  if (verb === 's' || verb === 'v') return pad(text, directive);
  if (verb === 'q') return pad(quote(text), directive);
  if (verb !== 'x' && verb !== 'X') return undefined;
  const hex = Buffer.from(whole).subarray(0, precision).toString('hex');
  return pad(verb === 'X' ? hex.toUpperCase() : hex, directive);
}

function formatInteger(value: bigint, directive: Directive): string | undefined {
  const { verb, flags, precision } = directive;
  if (verb === 'c') {
    return pad(
      value >= 0 && value < 0x110000 ? String.fromCodePoint(Number(value)) : '�',
      directive,
    );
  }
  const radix = radixes[verb];
  if (!radix) return undefined;
  const digits = (value < 0 ? -value : value).toString(radix);
  const prefix = (flags.includes('#') && { 16: '0x', 8: '0', 2: '0b' }[radix]) || '';
  const text = prefix + digits.padStart(Math.min(precision ?? 0, maxWidth), '0');
  return signed(verb === 'X' ? text.toUpperCase() : text, value < 0, {
    ...directive,
    flags: precision === undefined ? flags : flags.replaceAll('0', ''),
  });
}

function formatFloat(value: number, directive: Directive): string | undefined {
  const { verb } = directive;
  const size = Math.abs(value);
  const precision = directive.precision && Math.min(directive.precision, maxPrecision);
  let text: string;
  if (verb === 'f' || verb === 'F') text = fixed(size, precision ?? 6);
  else if (verb === 'e') text = exponential(size, precision ?? 6);
  else if (verb !== 'g' && verb !== 'v') return undefined;
  else if (precision === undefined) text = show(size);
  else {
    const digits = precision || 1;
    const rounded = Number(size.toPrecision(digits));
    const isPlain = rounded === 0 || (rounded >= 1e-4 && rounded < 10 ** digits);
    text = isPlain ? String(rounded) : exponential(rounded);
  }
  return signed(text, value < 0, directive);
}

/** Go rounds an exact half to the even digit, where toFixed rounds it up. */
export function fixed(size: number, precision: number): string {
  if (size >= 1e21) return `${BigInt(size)}${(0).toFixed(precision).slice(1)}`;
  const evenHalf = /^(.*[02468])\.?50{29}$/.exec(size.toFixed(precision + 30));
  return evenHalf ? evenHalf[1]! : size.toFixed(precision);
}

function signed(digits: string, isNegative: boolean, directive: Directive): string {
  const { flags, width, verb } = directive;
  const plus = flags.includes('+') && verb !== 'v' ? '+' : flags.includes(' ') ? ' ' : '';
  const sign = isNegative ? '-' : plus;
  if (!flags.includes('0') || flags.includes('-')) return pad(sign + digits, directive);
  return sign + digits.padStart(width - sign.length, '0');
}

function pad(text: string, { flags, width }: Directive): string {
  const missing = width && Math.max(0, width - Array.from(text).length);
  if (flags.includes('-')) return text + ' '.repeat(missing);
  return (flags.includes('0') ? '0' : ' ').repeat(missing) + text;
}

function quote(text: string): string {
  const escaped = text.replace(/["\\]|[^\p{L}\p{M}\p{N}\p{P}\p{S} ]/gu, (character) => {
    const short = '"\\abfnrtv'['"\\\x07\b\f\n\r\t\v'.indexOf(character)];
    if (short) return `\\${short}`;
    const code = character.codePointAt(0)!;
    const [letter, length] = code < 0x80 ? ['x', 2] : code < 0x10000 ? ['u', 4] : ['U', 8];
    return `\\${letter}${code.toString(16).padStart(length, '0')}`;
  });
  return `"${escaped}"`;
}
