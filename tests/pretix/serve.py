"""Serves real pretix with one event on the port in its argument, and prints a line for each request of a visitor's."""

import os
import socketserver
import sys
import time
from datetime import timedelta
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

os.environ["DJANGO_SETTINGS_MODULE"] = "pretix.settings"

import django

django.setup()

from django.conf import settings
from django.contrib.staticfiles.handlers import StaticFilesHandler
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.utils.timezone import now
from django.views.static import serve
from django_scopes import scopes_disabled
from pretix.base.models import Organizer

call_command("migrate", verbosity=0)
with scopes_disabled():
    organizer, _ = Organizer.objects.get_or_create(slug="hall", name="The hall")
    if not organizer.events.exists():
        event = organizer.events.create(slug="gig", name="The gig", currency="EUR", date_from=now() + timedelta(days=3650), live=True, plugins="pretix.plugins.manualpayment")
        event.settings.payment_manual__enabled = True
        event.settings.payment_manual_public_name = "At the door"
        event.settings.invoice_address_asked = False
        event.settings.attendee_names_asked = False
        event.quotas.create(name="Tickets", size=None).items.add(event.items.create(name="Ticket", default_price=20))


class WithAssets(StaticFilesHandler):
    def serve(self, request):
        return serve(request, self.file_path(request.path), settings.STATIC_ROOT)


class Server(socketserver.ThreadingMixIn, WSGIServer):
    daemon_threads = True
    request_queue_size = 128


class Handler(WSGIRequestHandler):
    def get_environ(self):
        if not self.path.startswith("/static/"):
            sys.stdout.write(f"visit {time.time()} {self.headers['user-agent']}\n")
            sys.stdout.flush()
        return super().get_environ()

    def log_message(self, *_):
        pass


make_server("127.0.0.1", int(sys.argv[1]), WithAssets(get_wsgi_application()), Server, Handler).serve_forever()
