import { Search } from 'lucide-react';
import { useEffect, useEffectEvent, useRef, useState } from 'react';

const pauseMilliseconds = 300;

/** Searches when the typing pauses. The key `/` comes here from anywhere. */
export function SearchBox({ value, onSearch }: { value: string; onSearch(query: string): void }) {
  const input = useRef<HTMLInputElement>(null);
  const [text, setText] = useState(value);
  const sent = useRef(value);
  const search = useEffectEvent(() => {
    if (text === sent.current) return;
    sent.current = text;
    onSearch(text);
  });

  useEffect(() => {
    // The address changed for another reason than this box.
    if (value !== sent.current) setText((sent.current = value));
  }, [value]);
  useEffect(() => {
    const timer = setTimeout(search, pauseMilliseconds);
    return () => clearTimeout(timer);
  }, [text]);
  useEffect(() => {
    const jump = (event: KeyboardEvent) => {
      if (event.key !== '/' || (event.target as Element).closest('input, select, dialog')) return;
      event.preventDefault();
      input.current?.select();
      input.current?.focus();
    };
    addEventListener('keydown', jump);
    return () => removeEventListener('keydown', jump);
  }, []);

  return (
    <div className="search" role="search">
      <Search size={16} />
      <input
        ref={input}
        type="search"
        aria-label="Search by name"
        placeholder="Search by name"
        maxLength={255}
        value={text}
        onChange={(event) => setText(event.target.value)}
      />
      <kbd aria-hidden>/</kbd>
    </div>
  );
}
