"""Runs OpenStack Swift's four servers and its S3 API in one process. See s3.mjs."""
import logging
import os
import sys
from array import array

import eventlet
import eventlet.wsgi

eventlet.monkey_patch(thread=False)

from swift.common import ring, utils

folder, port, secret, region, cert, key = sys.argv[1:]
utils.HASH_PATH_SUFFIX = b'test'
utils.disable_fallocate()
# Its log goes to standard error, and not to the machine's syslog.
utils.ThreadSafeSysLogHandler = lambda **options: logging.StreamHandler()
os.makedirs(f'{folder}/disk', exist_ok=True)

from swift.account.server import AccountController
from swift.common.middleware import tempauth
from swift.common.middleware.s3api import s3api
from swift.container.server import ContainerController
from swift.obj.server import ObjectController
from swift.proxy.server import Application

settings = {
    'swift_dir': folder,
    'devices': folder,
    'mount_check': 'false',
    'account_autocreate': 'true',
    'log_level': 'ERROR',
    'node_timeout': '60',
    'conn_timeout': '60',
}


def serve(listener, app):
    return eventlet.spawn(eventlet.wsgi.server, listener, app, log_output=False)


controllers = {
    'account': AccountController,
    'container': ContainerController,
    'object': ObjectController,
}
listeners = {name: eventlet.listen(('127.0.0.1', 0)) for name in controllers}
for name, listener in listeners.items():
    device = {'id': 0, 'region': 1, 'zone': 1, 'device': 'disk', 'ip': '127.0.0.1'}
    device['port'] = listener.getsockname()[1]
    ring.RingData([array('H', [0, 0])], [device], 31).save(f'{folder}/{name}.ring.gz')
for name, listener in listeners.items():
    serve(listener, controllers[name](settings))


class NoCache:
    """Stands where memcached would, which the login insists on and S3 does not need."""

    def __getattr__(self, name):
        return lambda *args, **options: None


app = tempauth.filter_factory(settings, user_test_tester=f'{secret} .admin')(Application(settings))
app = s3api.S3ApiMiddleware(app, {**settings, 'location': region, 'max_bucket_listing': '3'})
public = eventlet.listen(('127.0.0.1', int(port)))
front = serve(
    eventlet.wrap_ssl(public, certfile=cert, keyfile=key, server_side=True),
    lambda env, respond: app({**env, 'swift.cache': NoCache()}, respond),
)
print('ready', flush=True)
front.wait()
