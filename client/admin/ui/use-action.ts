import { useState } from 'preact/hooks';
import { getErrorMessage } from '../../../protocol/errors.ts';

interface Action {
  busy: boolean;
  /** Why the last attempt failed. */
  error: string;
  attempt: (work: () => Promise<unknown>) => void;
}

/** Tracks the async work that a button starts, so that its error can be shown beside the button. */
export function useAction(): Action {
  const [state, setState] = useState({ busy: false, error: '' });
  const attempt: Action['attempt'] = (work) => {
    if (state.busy) return;
    setState({ busy: true, error: '' });
    work().then(
      () => setState({ busy: false, error: '' }),
      (error: unknown) => setState({ busy: false, error: getErrorMessage(error) }),
    );
  };
  return { ...state, attempt };
}
