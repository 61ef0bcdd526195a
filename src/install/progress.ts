import { noop } from '#core';

/** What `onProgress` receives during an install. */
export interface InstallProgress {
  phase: 'download' | 'unpack' | 'verify' | 'dependencies' | 'hook';
  /** The bytes that have been downloaded or unpacked so far. */
  bytes?: number;
  /** The size of the download, if the server has stated it. */
  totalBytes?: number;
}

export type Report = (progress: InstallProgress) => void;

/** The result never throws, and leaves no rejection unhandled. */
export function reporterOf(onProgress: Report | undefined): Report {
  const notify = async (progress: InstallProgress): Promise<void> => onProgress?.(progress);
  return (progress) => void notify(progress).catch(noop);
}
