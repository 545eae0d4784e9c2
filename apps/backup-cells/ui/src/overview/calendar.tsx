import { type KeyboardEvent, useState } from 'react';
import type { CalendarDay } from '../../../src/cells/audit/contract.js';
import { useAnswer } from '../api.js';
import { count, dateKey, formatDay, formatNumber } from '../format.js';
import { Loaded } from '../parts/states.js';
import { useWidth } from '../parts/use-width.js';
import { href } from '../place.js';

const pitch = 19;
const left = 32;
const top = 20;
const month = new Intl.DateTimeFormat(undefined, { month: 'short' });
const weekday = new Intl.DateTimeFormat(undefined, { weekday: 'short' });
const statuses = ['success', 'warning', 'failed', 'interrupted', 'cancelled', 'running'] as const;

/** A square a day, in the colour of its worst run. As many weeks are shown as there is room for. */
export function Calendar({ host }: { host: string }) {
  const [width, ref] = useWidth();
  const query = useAnswer('Audit:Calendar', {
    host,
    since: daysOf(53)[0]!.toISOString(),
    time_zone: Intl.DateTimeFormat().resolvedOptions().timeZone,
  });
  const days = daysOf(Math.max(1, Math.min(53, Math.floor((width - left) / pitch))));
  return (
    <section className="card calendar">
      <header>
        <h2>Runs</h2>
        <p className="legend" aria-hidden>
          <span className="good">Success</span>
          <span className="warn">Warning</span>
          <span className="bad">Failed</span>
        </p>
      </header>
      <div ref={ref}>
        <Loaded query={query} what="Reading the log">
          {(counts) => (
            <>
              <Squares days={days} counts={new Map(counts.map((day) => [day.date, day]))} />
              <p className="legend">{totalsOf(counts, days[0]!)}</p>
            </>
          )}
        </Loaded>
      </div>
    </section>
  );
}

function Squares({ days, counts }: { days: Date[]; counts: Map<string, CalendarDay> }) {
  const [focused, setFocused] = useState<string>();
  const busy = days.map(dateKey).filter((key) => counts.has(key));
  const tabStop = focused && busy.includes(focused) ? focused : busy.at(-1);

  function move(event: KeyboardEvent<SVGSVGElement>): void {
    const steps: Record<string, number> = {
      ArrowUp: -1,
      ArrowDown: 1,
      ArrowLeft: -7,
      ArrowRight: 7,
    };
    const step = steps[event.key];
    if (!step || event.altKey) return;
    event.preventDefault();
    const next = Math.max(0, Math.min(busy.indexOf(tabStop!) + step, busy.length - 1));
    event.currentTarget.querySelectorAll('a')[next]?.focus();
  }

  const width = left + Math.ceil(days.length / 7) * pitch;
  return (
    <svg
      width={width}
      height={top + 7 * pitch}
      role="group"
      aria-label="Runs by day"
      onKeyDown={move}
    >
      {[0, 2, 4].map((row) => (
        <text key={row} y={top + row * pitch + 12} aria-hidden>
          {days[row] && weekday.format(days[row])}
        </text>
      ))}
      {days.map((date, at) => {
        const key = dateKey(date);
        const day = counts.get(key);
        const x = left + Math.floor(at / 7) * pitch;
        const square = { x, y: top + (at % 7) * pitch, width: pitch - 3, height: pitch - 3, rx: 4 };
        const told = statuses.flatMap((status) =>
          day?.[status] ? `${day[status]} ${status}` : [],
        );
        return (
          <g key={key}>
            {at % 7 === 0 && date.getDate() <= 7 && x < width - pitch && (
              <text x={x} y={12} aria-hidden>
                {month.format(date)}
              </text>
            )}
            {day ? (
              <a
                href={href('history', { from: key, to: key })}
                tabIndex={key === tabStop ? 0 : -1}
                onFocus={() => setFocused(key)}
              >
                <title>{`${formatDay(date)}: ${told.join(', ')}`}</title>
                <rect {...square} className={toneOf(day)} />
                {toneOf(day) === 'bad' && <path d={`M${x + 5} ${square.y + 5}l6 6m0 -6l-6 6`} />}
              </a>
            ) : (
              <rect {...square} />
            )}
          </g>
        );
      })}
    </svg>
  );
}

function totalsOf(counts: readonly CalendarDay[], first: Date): string {
  const shown = counts.filter(({ date }) => date >= dateKey(first));
  const sum = (...wanted: (typeof statuses)[number][]) =>
    shown.flatMap((day) => wanted.map((status) => day[status])).reduce((a, b) => a + b, 0);
  const failed = formatNumber(sum('failed', 'interrupted'));
  return `${count(sum(...statuses), 'run')} since ${formatDay(first)} · ${failed} failed`;
}

function toneOf(day: CalendarDay): string {
  if (day.failed + day.interrupted > 0) return 'bad';
  if (day.warning > 0) return 'warn';
  return day.success > 0 ? 'good' : 'plain';
}

/** From a Monday until today. */
function daysOf(weeks: number): Date[] {
  const now = new Date();
  const length = (weeks - 1) * 7 + ((now.getDay() + 6) % 7) + 1;
  return Array.from(
    { length },
    (_, at) => new Date(now.getFullYear(), now.getMonth(), now.getDate() - length + 1 + at),
  );
}
