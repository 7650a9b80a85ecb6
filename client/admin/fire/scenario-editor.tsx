import type { VNode } from 'preact';
import { useEffect, useId, useRef, useState } from 'preact/hooks';
import type { Problem } from '../../../protocol/admin.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { sendCommand, connection } from '../hub/connection.ts';
import { withControlNames } from '../hub/control-names.ts';
import { useAtom } from '../ui/atom.ts';
import { Icon } from '../ui/icon.tsx';
import { Message } from '../ui/message.tsx';
import { editDraft } from './draft.ts';
import { getSecrets, secretsByTarget } from './secret-values.ts';

const PAUSE_MS = 300;
const LINE_REM = 1.25;
const LEAST_LINES = 9;

/** The validation errors in `text`, once typing has paused. Undefined until the hub has answered. */
function useProblems(text: string): Problem[] | undefined {
  const [problems, setProblems] = useState<Problem[]>();
  const state = useAtom(connection);
  const values = useAtom(secretsByTarget);
  useEffect(() => {
    if (!text.trim()) return setProblems(undefined);
    let isCurrent = true;
    const check = async (): Promise<void> => {
      const answer = await sendCommand('check scenario', {
        scenario: text,
        env: getSecrets(text),
      }).catch(() => undefined);
      if (isCurrent) setProblems(answer?.problems);
    };
    const timer = setTimeout(() => void check(), PAUSE_MS);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [text, state, values]);
  return problems;
}

export function ScenarioEditor({ text }: { text: string }): VNode {
  const box = useRef<HTMLTextAreaElement>(null);
  const id = useId();
  const problems = useProblems(text);
  const lines = text.split('\n');
  const rows = Math.max(lines.length + 1, LEAST_LINES);
  const goTo = ({ line, column }: Problem): void => {
    const at = lines.slice(0, line - 1).reduce((sum, each) => sum + each.length + 1, column - 1);
    box.current?.setSelectionRange(at, at);
    box.current?.focus();
  };
  return (
    <div class="stack tight">
      <div class="editor">
        <div class="editor-sheet">
          {problems?.map(({ line }) => (
            <div class="editor-flag" style={{ top: `${(line - 1) * LINE_REM}rem` }}>
              <Icon name="cross" />
            </div>
          ))}
          <pre aria-hidden="true">{lines.map((_, index) => index + 1).join('\n')}</pre>
          <textarea
            ref={box}
            aria-label="Scenario text"
            aria-invalid={Boolean(problems?.length)}
            aria-describedby={id}
            placeholder="Write YAML or JSON, paste a cURL command, or drop a scenario, a HAR or a CSV of users here."
            required
            wrap="off"
            spellcheck={false}
            autocapitalize="off"
            maxLength={LIMITS.scenarioBytes}
            style={{ height: `${rows * LINE_REM}rem` }}
            value={text}
            onInput={({ currentTarget: { value } }) =>
              editDraft({ scenario: value, filename: undefined })
            }
          />
        </div>
      </div>
      <div id={id} role="status" class="stack tight">
        {problems?.length === 0 && (
          <p class="row muted small">
            <Icon name="clean" /> No errors found.
          </p>
        )}
        {problems?.map((problem) => (
          <button type="button" class="notice tone-fail problem" onClick={() => goTo(problem)}>
            <Icon name="fail" />
            <span>
              <b>Line {problem.line}:</b> <Message text={withControlNames(problem.message)} />
            </span>
          </button>
        ))}
      </div>
    </div>
  );
}
