export function saveFile(file: { filename: string; type: string; text: string }): void {
  const anchor = document.createElement('a');
  anchor.href = URL.createObjectURL(new Blob([file.text], { type: file.type }));
  anchor.download = file.filename;
  anchor.click();
  // Safari reads the blob some time after the click.
  setTimeout(() => URL.revokeObjectURL(anchor.href), 60_000);
}
