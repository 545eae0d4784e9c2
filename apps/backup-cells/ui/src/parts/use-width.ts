import { type RefObject, useLayoutEffect, useRef, useState } from 'react';

/** An element's width in pixels, and the ref that measures it. */
export function useWidth(): [number, RefObject<HTMLDivElement | null>] {
  const [width, setWidth] = useState(0);
  const ref = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    const element = ref.current!;
    const observer = new ResizeObserver(() => setWidth(element.clientWidth));
    observer.observe(element);
    setWidth(element.clientWidth);
    return () => observer.disconnect();
  }, []);
  return [width, ref];
}
