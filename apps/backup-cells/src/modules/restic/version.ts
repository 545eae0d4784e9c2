import { Failure } from '../errors/failure.js';

/** The first restic that has each feature. */
const since = {
  'backup-cells': '0.14.0',
  '--sparse': '0.15.0',
  '--no-scan': '0.15.0',
  '--read-concurrency': '0.15.0',
  'restore progress': '0.16.0',
  'parents by tag': '0.16.0',
  '--no-extra-verify': '0.16.4',
  '--overwrite': '0.17.0',
  '--dry-run': '0.17.0',
  skip_if_unchanged: '0.17.0',
  '--exclude-cloud-files': '0.18.0',
  warm_up: '0.18.0',
  'compression: fastest': '0.19.0',
  'compression: better': '0.19.0',
} as const;

export type Feature = keyof typeof since;

export function isFeature(name: string): name is Feature {
  return Object.hasOwn(since, name);
}

const rank = (version: string) =>
  version.split('.').reduce((sum, part) => sum * 10_000 + Number(part), 0);

export class ResticVersion {
  private constructor(readonly number: string) {}

  /** Reads the output of `restic version`. */
  static parse(output: string, program: string): ResticVersion {
    const number = /^restic v?(\d+\.\d+\.\d+)/.exec(output)?.[1];
    if (!number) {
      throw new Failure('no_restic', `"${program} version" did not print a version of restic.`);
    }
    const version = new ResticVersion(number);
    version.require('backup-cells');
    return version;
  }

  has(feature: Feature): boolean {
    return rank(this.number) >= rank(since[feature]);
  }

  require(feature: Feature): void {
    if (this.has(feature)) return;
    throw new Failure(
      'config',
      `${feature} needs restic ${since[feature]} or later, and this is restic ${this.number}.`,
    );
  }
}
