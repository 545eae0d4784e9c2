import { X } from 'lucide-react';
import { useEffect, useState } from 'react';

const events = new EventTarget();

/** Says why an action failed, until the user dismisses it. */
export function reportError(error: Error): void {
  events.dispatchEvent(new CustomEvent('failed', { detail: error.message }));
}

export function Toasts() {
  const [message, setMessage] = useState<string>();
  useEffect(() => {
    const show = (event: Event) => setMessage((event as CustomEvent<string>).detail);
    events.addEventListener('failed', show);
    return () => events.removeEventListener('failed', show);
  }, []);
  if (!message) return null;
  return (
    <div className="toast" role="alert">
      <p>{message}</p>
      <button className="icon" aria-label="Dismiss" onClick={() => setMessage(undefined)}>
        <X size={17} />
      </button>
    </div>
  );
}
