import os
import secrets
from typing import Any

from django.contrib.auth.models import User
from django.core.management import BaseCommand, CommandParser, call_command
from django.db import transaction

from example_project import data, tour


class Command(BaseCommand):
    help = "Sets up the example with real data, and serves it. Running it again keeps your changes."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--no-serve", action="store_true", help="Stop before serving.")
        parser.add_argument("--port", type=int, default=8000)

    def handle(self, *args: Any, no_serve: bool, port: int, **options: Any) -> None:
        self.stdout.write("Migrating")
        call_command("migrate", verbosity=0)
        password = os.environ.get("DEMO_PASSWORD")
        hint = "the one in DEMO_PASSWORD" if password else "as before; DEMO_PASSWORD sets a new one"
        with transaction.atomic():
            user, created = User.objects.get_or_create(
                username="demo", defaults={"is_staff": True, "is_superuser": True}
            )
            if created:
                for progress in data.load(user):
                    self.stdout.write(progress)
                    self.stdout.flush()
                if not password:
                    password = hint = secrets.token_urlsafe(9)
            if password and not user.check_password(password):
                user.set_password(password)
                user.save()
        base_url = f"http://127.0.0.1:{port}"
        self.stdout.write("\n".join(["", *tour.lines(user, base_url), "", ""]))
        self.stdout.write(self.style.SUCCESS(f"Log in at {base_url}/"))
        self.stdout.write(f"Username: demo\nPassword: {hint}\n\n")
        self.stdout.flush()
        if not no_serve:
            call_command("runserver", f"127.0.0.1:{port}", use_reloader=False)
