import { KeyRound } from 'lucide-react';
import { useState } from 'react';
import { token, tokenIn } from '../token.js';

export function SignIn() {
  const [text, setText] = useState('');
  const hasTried = token.use() !== undefined;
  return (
    <form
      className="card sign-in"
      onSubmit={(event) => {
        event.preventDefault();
        token.set(tokenIn(text));
      }}
    >
      <KeyRound size={28} />
      <h1>This page needs its token</h1>
      <p className="muted">
        Paste the link here, or open it. For the daemon, <code>backup-cells daemon link</code>{' '}
        prints it. <code>backup-cells browse</code> printed it when it started.
      </p>
      {hasTried && <p role="alert">The last token was not accepted.</p>}
      <label className="field">
        Link or token
        <input
          type="password"
          autoComplete="off"
          required
          value={text}
          onChange={(event) => setText(event.target.value)}
        />
      </label>
      <button className="button primary">Continue</button>
    </form>
  );
}
