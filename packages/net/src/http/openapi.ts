import { isParameter } from '../contracts-http.js';
import { type Exposure, patternOf } from './exposures.js';
import { NATIVE } from './json-schema.js';
import { Components } from './openapi-components.js';
import { RequestDescription } from './openapi-request.js';
import {
  addFrameworkErrors,
  describeErrorBody,
  describeOwnResponses,
} from './openapi-responses.js';
import type { GatewayOptions } from './options.js';

/** The OpenAPI 3.1 document of a gateway. */
export function describeGateway(exposures: readonly Exposure[], options: GatewayOptions): object {
  const { openapi = { title: 'Cells', version: '0' } } = options;
  const components = new Components(openapi);
  const securitySchemes = {
    ...(openapi.bearer && { bearer: { type: 'http', scheme: 'bearer' } }),
    ...openapi.security,
  };
  const security = Object.keys(securitySchemes).map((name) => ({ [name]: [] }));
  const paths: Record<string, Record<string, object>> = {};
  const document = {
    openapi: '3.1.0',
    info: { title: openapi.title, version: openapi.version },
    paths,
    components: {
      schemas: components.schemas,
      securitySchemes: security.length > 0 ? securitySchemes : undefined,
    },
  };

  // Responses go first, so that they get the plain name of a schema whose two sides differ.
  const ids = idsOf(exposures);
  const responses = exposures.map((each, at) => describeOwnResponses(each, ids[at]!, components));
  const requests = exposures.map(({ route }, at) =>
    route?.request ? components.add(`${ids[at]}.request`, route.request, 'input') : {},
  );
  const errorBody = describeErrorBody(options, components);
  // OpenAPI forbids two paths that differ only in the names of their parameters.
  const templates = new Map<string, readonly string[]>();

  exposures.forEach((exposure, at) => {
    const { address, route, method, segments, auth } = exposure;
    const template = templates.get(patternOf(segments)) ?? segments;
    templates.set(patternOf(segments), template);
    const names = template.filter(isParameter).map((segment) => segment.slice(1));
    const request = new RequestDescription(exposure, requests[at]!, document);
    addFrameworkErrors(responses[at]!, exposure, options, errorBody);
    (paths[pathOf(template)] ??= {})[method.toLowerCase()] = {
      operationId: ids[at],
      tags: [address.slice(0, address.indexOf(':'))],
      description: route?.description,
      parameters: request.parameters(names),
      requestBody: request.body(),
      responses: responses[at],
      ...(security.length > 0 &&
        auth !== 'none' && { security: auth === 'optional' ? [...security, {}] : security }),
    };
  });
  // Without the keys that are undefined, and sharing nothing with the next document.
  const text = JSON.stringify(document, (key, value: unknown) =>
    key === NATIVE ? undefined : value,
  );
  return JSON.parse(text) as object;
}

function idsOf(exposures: readonly Exposure[]): string[] {
  const ids = new Set<string>();
  for (const { address } of exposures) {
    let id = address.replace(/[^\w.-]/g, '_');
    while (ids.has(id)) id += '_';
    ids.add(id);
  }
  return [...ids];
}

function pathOf(segments: readonly string[]): string {
  const parts = segments.map((segment) =>
    isParameter(segment) ? `{${segment.slice(1)}}` : encodeURIComponent(segment),
  );
  return `/${parts.join('/')}`;
}
