import { useRef } from 'preact/hooks';
import { useAction } from '../ui/use-action.ts';
import { type Draft, draft } from './draft.ts';

/** As `useAction`, but a failure is shown only until the form is changed. */
export function useFormAction(form: Draft): ReturnType<typeof useAction> {
  const action = useAction();
  const failedWith = useRef<Draft | undefined>(undefined);
  return {
    ...action,
    error: failedWith.current === form ? action.error : '',
    attempt: (work) =>
      action.attempt(() => work().finally(() => (failedWith.current = draft.value))),
  };
}
