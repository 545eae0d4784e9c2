import { defaultRangeExtractor, useWindowVirtualizer } from '@tanstack/react-virtual';
import { type KeyboardEvent, type ReactNode, useLayoutEffect, useRef, useState } from 'react';

const rowHeight = 46;

let usesKeyboard = false;
addEventListener('keydown', () => (usesKeyboard = true), true);
addEventListener('pointerdown', () => (usesKeyboard = false), true);

interface RowsProps<T> {
  label: string;
  className: string;
  head: ReactNode;
  items: readonly T[];
  /** A row's cells. Its links and buttons take `tabIndex`, so that one row is in the tab order. */
  children(item: T, tabIndex: number): ReactNode;
}

/** A table of any length: only the rows in sight exist, and the arrow keys move through all. */
export function Rows<T>({ label, className, head, items, children }: RowsProps<T>) {
  const body = useRef<HTMLDivElement>(null);
  const [top, setTop] = useState(0);
  const [chosen, setChosen] = useState(0);
  const active = Math.min(chosen, items.length - 1);
  // A link that opened this folder is gone, and the keyboard would have to start from the top.
  const wantsFocus = useRef(usesKeyboard && document.activeElement === document.body && 'quietly');
  const control = useRef('a');
  const rows = useWindowVirtualizer({
    count: items.length,
    estimateSize: () => rowHeight,
    overscan: 10,
    scrollMargin: top,
    rangeExtractor: (range) =>
      [...new Set([...defaultRangeExtractor(range), active])].sort((a, b) => a - b),
  });

  useLayoutEffect(() => {
    setTop(Math.round(body.current!.getBoundingClientRect().top + scrollY));
    const selector = `${control.current}[tabindex="0"]`;
    const link = wantsFocus.current && body.current!.querySelector<HTMLElement>(selector);
    if (!link) return;
    link.focus({ preventScroll: true });
    if (wantsFocus.current === 'visibly')
      link.closest('.row')?.scrollIntoView({ block: 'nearest' });
    wantsFocus.current = false;
  });

  function move(event: KeyboardEvent): void {
    const page = Math.floor(innerHeight / rowHeight) - 3;
    const steps: Record<string, number> = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      End: Infinity,
      Home: -Infinity,
    };
    const step = steps[event.key];
    if (step === undefined || event.altKey) return;
    event.preventDefault();
    const next = Math.max(0, Math.min(active + step, items.length - 1));
    if (next !== active) wantsFocus.current = 'visibly';
    control.current = event.target instanceof HTMLInputElement ? 'input' : 'a';
    setChosen(next);
  }

  return (
    <div
      role="grid"
      aria-label={label}
      aria-rowcount={items.length + 1}
      className={`rows ${className}`}
    >
      <div role="row" aria-rowindex={1} className="row head">
        {head}
      </div>
      <div role="rowgroup" ref={body} style={{ height: items.length * rowHeight }} onKeyDown={move}>
        {rows.getVirtualItems().map(({ index }) => (
          <div
            key={index}
            role="row"
            aria-rowindex={index + 2}
            className="row"
            style={{ height: rowHeight, top: index * rowHeight }}
            onFocus={() => setChosen(index)}
          >
            {children(items[index]!, index === active ? 0 : -1)}
          </div>
        ))}
      </div>
    </div>
  );
}
