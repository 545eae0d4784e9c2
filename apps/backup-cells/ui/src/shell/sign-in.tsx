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
        Open the link that backup-cells printed when it started, or paste it here.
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
