"""A Django project with only the admin. Run as a program, it makes the database and accounts."""
import json
import os
import sys

from django.conf import settings
from django.core.wsgi import get_wsgi_application

APPS = ["admin", "auth", "contenttypes", "sessions", "messages", "staticfiles"]
DATABASE = json.loads(os.environ["SITE_DATABASE"])

settings.configure(
    SECRET_KEY="for tests only",
    ALLOWED_HOSTS=["*"],
    ROOT_URLCONF=__name__,
    STATIC_URL="/static/",
    LANGUAGE_CODE=os.environ["SITE_LANGUAGE"],
    EMAIL_BACKEND="django.core.mail.backends.dummy.EmailBackend",
    # The default takes a tenth of a second for each sign-in.
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    INSTALLED_APPS=[f"django.contrib.{name}" for name in APPS],
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.postgresql",
            "HOST": DATABASE["host"],
            "USER": DATABASE["user"],
            "NAME": DATABASE["database"],
            "CONN_MAX_AGE": None,
        }
    },
    MIDDLEWARE=[
        "django.middleware.security.SecurityMiddleware",
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.common.CommonMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
        "django.middleware.clickjacking.XFrameOptionsMiddleware",
    ],
    TEMPLATES=[
        {
            "BACKEND": "django.template.backends.django.DjangoTemplates",
            "APP_DIRS": True,
            "OPTIONS": {
                "context_processors": [
                    "django.template.context_processors.request",
                    "django.contrib.auth.context_processors.auth",
                    "django.contrib.messages.context_processors.messages",
                ]
            },
        }
    ],
)
application = get_wsgi_application()

# These need the apps to be loaded.
from django.contrib import admin
from django.contrib.auth.admin import GroupAdmin
from django.contrib.auth.models import Group, User
from django.core.management import call_command
from django.urls import path

# A second admin, to which nothing links, picks a user's groups with Django's autocomplete.
picker = admin.AdminSite(name="picker")
picker.register(Group, GroupAdmin)
picker.register(User, fields=["username", "groups"], autocomplete_fields=["groups"])

urlpatterns = [path("admin/", admin.site.urls), path("picker/", picker.urls)]

if __name__ == "__main__":
    call_command("migrate", verbosity=0)
    for user in json.loads(sys.argv[1]):
        User.objects.create_superuser(user["name"], user["email"], user["password"])
