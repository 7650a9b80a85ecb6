import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { signIn } from './hub/connection.ts';
import { parseToken } from './hub/token.ts';
import { Notice } from './ui/notice.tsx';
import { useTitle } from './ui/shell.tsx';

/** What shows in place of the dashboard until the hub accepts a token. */
export function TokenPage({ refused }: { refused: boolean }): VNode {
  const [text, setText] = useState('');
  useTitle('Admin link needed');
  return (
    <form
      class="card token-page"
      onSubmit={(event) => {
        event.preventDefault();
        signIn(parseToken(text.trim()) ?? text.trim());
      }}
    >
      <h1>Open the admin link</h1>
      <Notice tone="fail">
        {refused &&
          'The hub refused this token. It makes a new one each time it starts, unless STARTGATE_TOKEN is set.'}
      </Notice>
      <p>
        Look in the terminal where <code>startgate serve</code> is running. It printed a link that
        ends in <code>/admin#token=…</code>. Open that link, or paste it here.
      </p>
      <div class="row">
        <input
          class="grow"
          aria-label="Admin link or token"
          placeholder="Admin link or token"
          autocomplete="off"
          spellcheck={false}
          required
          value={text}
          onInput={(event) => setText(event.currentTarget.value)}
        />
        <button class="primary">Connect</button>
      </div>
      <p class="muted small">
        Here to lend a tab? That needs no token: open the tab link, printed just beside it.
      </p>
    </form>
  );
}
