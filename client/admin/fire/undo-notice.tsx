import type { VNode } from 'preact';
import { useAtom } from '../ui/atom.ts';
import { Notice } from '../ui/notice.tsx';
import type { Draft } from './draft.ts';
import { replacements, reverseReplacement } from './replacements.ts';

/** Undo and Redo, for the text that a paste or a drop replaced in the form `source`. */
export function UndoNotice({ source }: { source: Draft['source'] }): VNode | null {
  const { done, undone } = useAtom(replacements);
  const [undoable, redoable] = [done, undone].map((list) =>
    list.findLast((replacement) => replacement.source === source),
  );
  if (!undoable && !redoable) return null;
  return (
    <Notice tone="info">
      <div class="row">
        <span class="grow" role="status">
          {undoable?.message ?? 'Your earlier text is back.'}
        </span>
        {undoable && (
          <button type="button" onClick={() => reverseReplacement(undoable)}>
            Undo
          </button>
        )}
        {redoable && (
          <button type="button" onClick={() => reverseReplacement(redoable)}>
            Redo
          </button>
        )}
      </div>
    </Notice>
  );
}
