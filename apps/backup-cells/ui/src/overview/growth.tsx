import { ChartLine } from 'lucide-react';
import { type PointerEvent, useState } from 'react';
import { type Answer, useAnswer } from '../api.js';
import { count, formatBytes, formatDay, formatMoment } from '../format.js';
import { Select } from '../parts/select.js';
import { Empty, Loaded } from '../parts/states.js';
import { useWidth } from '../parts/use-width.js';
import { go } from '../place.js';
import type { ViewProps } from '../shell/view.js';

type Point = Answer<'Audit:Sizes'>[number];

const left = 62;
const line = { top: 8, height: 96 };
const bars = { top: 122, height: 34 };

export function Growth({ session, params, host }: ViewProps & { host: string }) {
  const [width, ref] = useWidth();
  const plan = session.plans.find(({ name }) => name === params.plan) ?? session.plans[0]!;
  const query = useAnswer('Audit:Sizes', {
    host,
    plan: plan.name,
    repository: plan.repositories[0],
    limit: 400,
  });
  return (
    <section className="card growth">
      <header>
        <h2>Size and growth</h2>
        {session.plans.length > 1 && (
          <Select
            label="Plan"
            value={plan.name}
            options={session.plans.map(({ name }) => [name, name])}
            onChange={(plan) => go('overview', { plan }, 'replace')}
          />
        )}
      </header>
      <div ref={ref}>
        <Loaded query={query} what="Reading the log">
          {(points) =>
            points.length > 1 ? (
              <Chart key={plan.name} points={points} width={Math.max(width, 200)} />
            ) : (
              <Empty title="The chart starts with the second backup" Icon={ChartLine} />
            )
          }
        </Loaded>
      </div>
    </section>
  );
}

function Chart({ points, width }: { points: Point[]; width: number }) {
  const [pointed, setPointed] = useState<Point>();
  const first = points[0]!;
  const last = points.at(-1)!;
  const shown = pointed ?? last;
  const span = Date.parse(last.time) - Date.parse(first.time) || 1;
  const xOf = ({ time }: Point) =>
    left + 4 + ((Date.parse(time) - Date.parse(first.time)) / span) * (width - left - 10);
  const maxBytes = roundUp(Math.max(...points.map(({ bytes }) => bytes)));
  const added = points.map(({ added_bytes }) => added_bytes).sort((a, b) => a - b);
  const maxAdded = roundUp(added.at(-1)!);
  // A first backup adds everything. On a linear scale its bar would flatten all others.
  const isLogarithmic = added[(added.length - 1) >> 1]! * 16 < added.at(-1)!;
  const scale = (bytes: number) => (isLogarithmic ? Math.log1p(bytes / 1024) : bytes);
  const yOf = (bytes: number) => line.top + line.height * (1 - bytes / maxBytes);
  const path = `M${points.map((point) => `${xOf(point)} ${yOf(point.bytes)}`).join('L')}`;
  const barWidth = Math.max(1, Math.min(8, (width - left) / points.length - 1.5));
  const floor = bars.top + bars.height;
  const dayOf = span < 2 * 86_400_000 ? formatMoment : formatDay;

  function point(event: PointerEvent<SVGSVGElement>): void {
    const x = event.clientX - event.currentTarget.getBoundingClientRect().left;
    setPointed(points.reduce((a, b) => (Math.abs(xOf(b) - x) < Math.abs(xOf(a) - x) ? b : a)));
  }

  const rule = (y: number, text: string) => (
    <g key={y}>
      <line x1={left} x2={width} y1={y} y2={y} />
      <text x={left - 8} y={y + 4} textAnchor="end">
        {text.replace('.0 ', ' ')}
      </text>
    </g>
  );
  return (
    <>
      <svg
        width={width}
        height={floor + 18}
        role="img"
        aria-label={`From ${formatBytes(first.bytes)} on ${dayOf(first.time)} to ${formatBytes(last.bytes)} on ${dayOf(last.time)}`}
        onPointerMove={point}
        onPointerLeave={() => setPointed(undefined)}
      >
        {[0, maxBytes / 2, maxBytes].map((bytes) => rule(yOf(bytes), formatBytes(bytes)))}
        {rule(bars.top, `+${formatBytes(maxAdded)}`)}
        {rule(floor, '')}
        <path className="area" d={`${path}V${yOf(0)}H${xOf(first)}Z`} />
        <path className="line" d={path} />
        {points.map((one) => {
          const exact = (bars.height * scale(one.added_bytes)) / scale(maxAdded);
          const height = one.added_bytes > 0 ? Math.max(exact, 1) : 0;
          const x = xOf(one) - barWidth / 2;
          return (
            <rect key={one.run_id} x={x} y={floor - height} width={barWidth} height={height} />
          );
        })}
        <circle cx={xOf(shown)} cy={yOf(shown.bytes)} r={4} />
        <text x={left} y={floor + 15}>
          {dayOf(first.time)}
        </text>
        <text x={width} y={floor + 15} textAnchor="end">
          {dayOf(last.time)}
        </text>
      </svg>
      <p className="legend">
        <span className="size">
          {formatBytes(shown.bytes)} in {count(shown.files, 'file')}
        </span>
        <span className="added">{formatBytes(shown.added_bytes)} added</span>
        {formatMoment(shown.time)}
      </p>
      {isLogarithmic && <p className="legend">The bars are on a logarithmic scale.</p>}
    </>
  );
}

/** The next size that halves to a round one too. */
function roundUp(bytes: number): number {
  const unit = 1024 ** Math.floor(Math.log2(Math.max(bytes, 1)) / 10);
  const steps = [2, 4, 6, 10, 20, 30, 40, 60, 80, 100, 150, 200, 300, 400, 600, 800, 1024];
  return unit * steps.find((step) => step * unit >= bytes)!;
}
