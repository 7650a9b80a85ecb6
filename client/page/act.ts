import type { UploadedFile } from '../../protocol/page-action.ts';
import { type ElementAction, normalizeText } from '../../protocol/page-script.ts';
import { findElement as elementFor } from './find.ts';

/** Fields that have a picker, and take no typed text. */
const PICKED = /^(date|datetime-local|month|week|time|color|range)$/;

export function performAction(action: ElementAction): string | undefined {
  const element = elementFor({ name: action.element ?? '', purpose: action.kind });
  if (!(element instanceof HTMLElement)) return 'went away';
  if (action.kind === 'fill') return fillField(element, action.text);
  if (action.kind === 'select') return select(element as HTMLSelectElement, action.options);
  if (action.kind === 'check') return check(element, action.checked);
  if (action.kind === 'upload') return upload(element as HTMLInputElement, action.files);
  element.focus();
  return undefined;
}

export function fillField(element: HTMLElement, text: string): string | undefined {
  element.focus();
  // `execCommand` fires the same trusted events as typing, which rich text editors listen for.
  const type = (): boolean => document.execCommand(text ? 'insertText' : 'delete', false, text);
  if (!(element instanceof HTMLInputElement || element instanceof HTMLTextAreaElement)) {
    getSelection()?.selectAllChildren(element);
    return type() ? undefined : 'takes no text';
  }
  element.select();
  const focused = (element.getRootNode() as Document).activeElement === element;
  if (!focused || PICKED.test(element.type) || !type()) {
    // Use the prototype's setter: React tracks the element's own, and would then ignore the event.
    Reflect.set(Object.getPrototypeOf(element) as object, 'value', text, element);
    changed(element);
  }
  return text && !element.value && element.type !== 'text'
    ? `does not take that text, since its type is ${element.type}`
    : undefined;
}

function select(list: HTMLSelectElement, requestedLabels: string[]): string | undefined {
  const options = [...list.options].filter(({ disabled }) => !disabled);
  const fold = (text: string): string => normalizeText(text).toLowerCase();
  const chosen = requestedLabels.map(
    (name) =>
      options.find(({ label }) => normalizeText(label) === normalizeText(name)) ??
      options.find(({ value }) => value === name) ??
      options.find(({ label }) => fold(label) === fold(name)),
  );
  if (chosen.includes(undefined)) {
    const names = options.slice(0, 12).map(({ label }) => `"${label.slice(0, 40)}"`);
    return `has no option "${requestedLabels[chosen.indexOf(undefined)]}". It has ${names.join(', ') || 'none'}`;
  }
  if (chosen.length > 1 && !list.multiple) return 'takes only one option';
  list.focus();
  for (const option of list.options) option.selected = chosen.includes(option);
  changed(list);
  return undefined;
}

function check(box: HTMLElement, checked: boolean): string | undefined {
  const now = box instanceof HTMLInputElement ? box.checked : box.ariaChecked === 'true';
  if (now === checked) return undefined;
  if (!checked && box.matches('[type=radio], [role=radio]'))
    return 'is a radio button, which only checking another can clear';
  box.focus();
  box.click();
  return undefined;
}

function upload(field: HTMLInputElement, files: UploadedFile[]): string | undefined {
  if (files.length > 1 && !field.multiple) return 'takes only one file';
  const transfer = new DataTransfer();
  for (const { name, type, base64 } of files) {
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
    transfer.items.add(new File([bytes], name, { type }));
  }
  field.files = transfer.files;
  changed(field);
  return undefined;
}

function changed(element: Element): void {
  for (const type of ['input', 'change'])
    element.dispatchEvent(new Event(type, { bubbles: true, composed: true }));
}
