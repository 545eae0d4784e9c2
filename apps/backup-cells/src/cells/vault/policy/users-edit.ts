import { isMap, parseDocument } from 'yaml';
import { Failure } from '../../../modules/errors/failure.js';
import { parseUsers } from './users-file.js';

/** Sets keys of a user in the users file, or with no changes removes the user. Comments stay. */
export function withGrant(
  text: string,
  file: string,
  user: string,
  changes: { rights?: string | undefined; quota?: string | undefined } | undefined,
): string {
  const source = text || 'version: 1\n';
  parseUsers(source, file);
  const document = parseDocument(source, { schema: 'failsafe' });
  const entry = document.getIn(['users', user], true);
  if (isMap(entry) && entry.anchor) {
    throw new Failure(
      'failed',
      `Other entries of ${file} may refer to ${user}'s. Change it by hand.`,
    );
  }
  if (!changes) {
    if (!document.hasIn(['users', user])) return text;
    document.deleteIn(['users', user]);
  } else {
    for (const path of [['users'], ['users', user]]) {
      if (isMap(document.getIn(path, true))) continue;
      // An alias becomes a copy, so that the change reaches this user alone.
      const value: unknown = path.reduce((node, key) => Object(node)[key], document.toJS());
      document.setIn(path, document.createNode(typeof value === 'object' && value ? value : {}));
    }
    for (const [key, value] of Object.entries(changes)) {
      if (value !== undefined) document.setIn(['users', user, key], value);
    }
  }
  const edited = document.toString();
  parseUsers(edited, file);
  return edited;
}
