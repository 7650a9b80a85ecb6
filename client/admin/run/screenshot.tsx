import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import type { Lane } from '../../../protocol/records.ts';

/** What a launched tab showed. */
export function Screenshot({ lane }: { lane: Lane | undefined }): VNode {
  return <Picture image={lane?.screenshot} label={`What ${lane?.user} saw`} />;
}

/** A thumbnail that enlarges when clicked. */
export function Picture({ image, label }: { image?: string; label: string }): VNode | null {
  const dialog = useRef<HTMLDialogElement>(null);
  // Any other URL would make the report fetch something.
  if (!image?.startsWith('data:image/')) return null;
  return (
    <div>
      <button class="screenshot" title="Enlarge" onClick={() => dialog.current?.showModal()}>
        <img src={image} alt={label} />
      </button>
      <dialog
        ref={dialog}
        class="enlarged"
        aria-label={label}
        onClick={() => dialog.current?.close()}
      >
        <img src={image} alt="" />
        <button>Close</button>
      </dialog>
    </div>
  );
}
